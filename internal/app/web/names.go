package web

import (
	"cmp"
	"net/url"
	"strings"
)

// searchable returns a sensor's name in lower case: as it is, and as it reads without its escapes.
func searchable(name string) string {
	if plain, err := url.PathUnescape(name); err == nil && plain != name {
		name += "\n" + plain
	}
	return strings.ToLower(name)
}

// compareNames orders names as people do, with pump.2 before pump.10.
func compareNames(a, b string) int {
	for a != "" && b != "" {
		i, j := digitsOf(a), digitsOf(b)
		if i == 0 || j == 0 {
			if a[0] != b[0] {
				return cmp.Compare(a[0], b[0])
			}
			i, j = 1, 1
		} else if x, y := strings.TrimLeft(a[:i], "0"), strings.TrimLeft(b[:j], "0"); x != y {
			return cmp.Or(cmp.Compare(len(x), len(y)), cmp.Compare(x, y))
		}
		a, b = a[i:], b[j:]
	}
	return cmp.Compare(len(a), len(b))
}

func digitsOf(text string) (n int) {
	for n < len(text) && '0' <= text[n] && text[n] <= '9' {
		n++
	}
	return n
}
