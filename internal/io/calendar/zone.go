package calendar

import (
	"errors"
	"time"
	_ "time/tzdata" // a cluster's nodes may have no database of zones
)

// LoadZone returns the zone that has an IANA name, or nil for "".
func LoadZone(name string) (zone *time.Location, err error) {
	if name == "" {
		return zone, nil
	}
	// Go calls the machine's own zone Local, which would make the bins depend on the machine.
	if zone, err = time.LoadLocation(name); err != nil || name == "Local" || name == "localtime" {
		return nil, errors.New("it must be the IANA name of a time zone, such as Europe/Berlin, America/New_York or UTC")
	}
	return zone, nil
}
