package estimator

import (
	"encoding/json"
	"fmt"
)

// MarshalJSON writes the source's name, as in a state message.
func (s Source) MarshalJSON() ([]byte, error) { return json.Marshal(s.String()) }

// UnmarshalJSON reads a source's name or its number.
func (s *Source) UnmarshalJSON(data []byte) error {
	var name string
	if json.Unmarshal(data, &name) != nil || string(data) == "null" {
		return json.Unmarshal(data, (*int)(s))
	}
	for source := Warming; source <= Kinematic; source++ {
		if source.String() == name {
			*s = source
			return nil
		}
	}
	return fmt.Errorf("%q is no source of a state; use warming, learned or kinematic", name)
}
