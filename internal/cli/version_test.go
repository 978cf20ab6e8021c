package cli

import (
	"runtime/debug"
	"testing"
)

func TestTheCommitComesFromTheBuildInformation(t *testing.T) {
	for version, want := range map[string]string{"v1.2.1-0.20240301120000-0123456789ab": "0123456789ab", "v1.2.0": "v1.2.0", "(devel)": "unknown"} {
		info := &debug.BuildInfo{Main: debug.Module{Version: version}}
		if got := commitIn(info); got != want {
			t.Errorf("%s: got %s, want %s", version, got, want)
		}
		info.Settings = []debug.BuildSetting{{Key: "vcs.revision", Value: "fedcba9876543210"}}
		if got := commitIn(info); got != "fedcba987654" {
			t.Errorf("%s in a checkout: got %s", version, got)
		}
	}
}
