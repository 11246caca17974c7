package sensor

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
)

// maxReceivers bounds the URLs of one setting.
const maxReceivers = 16

func (s *Settings) checkReceivers() error {
	return cmp.Or(checkURLs("notify", "https://example.com/hook", s.Notify), checkURLs("alertmanager", "http://127.0.0.1:9093", s.Alertmanager))
}

// checkURLs names a URL by its place, since it may hold a secret.
func checkURLs(setting, example string, urls []string) error {
	if len(urls) > maxReceivers {
		return fmt.Errorf("%s has %d URLs, and the limit is %d", setting, len(urls), maxReceivers)
	}
	for i, text := range urls {
		if u, err := url.Parse(text); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
			return fmt.Errorf("%s: item %d is not a URL such as %s", setting, i+1, example)
		}
		if slices.Contains(urls[:i], text) {
			return fmt.Errorf("%s: item %d repeats an earlier one", setting, i+1)
		}
	}
	return nil
}
