package stream

// Windows has no database of time zones, unless Go is installed.
import _ "time/tzdata"
