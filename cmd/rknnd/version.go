package main

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
)

// version is set by a release build, with -ldflags "-X main.version=1.2.3".
var version string

// developmentVersion stands in when neither the linker nor Go recorded one.
const developmentVersion = "0.0.0-dev"

type versionCommand struct{}

func (versionCommand) Run(_ context.Context, con *console) error {
	_, err := fmt.Fprintln(con.out, versionLine())
	return err
}

func versionLine() string {
	return fmt.Sprintf("rknnd %s (%s, %s/%s)", buildVersion(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

// buildVersion returns the semantic version of this binary, without a leading v.
func buildVersion() string {
	if version != "" {
		return strings.TrimPrefix(version, "v")
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version[1:]
	}
	return developmentVersion
}
