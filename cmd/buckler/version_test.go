package main

import (
	"runtime/debug"
	"testing"
)

func TestVersionNamesTheCommit(t *testing.T) {
	const commit = "0123456789abcdef0123456789abcdef01234567"
	for _, c := range []struct{ module, commit, modified, want string }{
		{"v0.3.0", "", "", "v0.3.0"},
		{"", "", "", "(devel)"},
		{"(devel)", commit, "false", "(devel) commit 0123456789ab"},
		{"(devel)", commit, "true", "(devel) commit 0123456789ab+dirty"},
		{"v0.0.0-20260101000000-0123456789ab+dirty", commit, "true", "v0.0.0-20260101000000-0123456789ab+dirty"},
	} {
		info := &debug.BuildInfo{
			Main:     debug.Module{Version: c.module},
			Settings: []debug.BuildSetting{{Key: "vcs.revision", Value: c.commit}, {Key: "vcs.modified", Value: c.modified}},
		}
		if got := version(info); got != c.want {
			t.Errorf("got %q; want %q", got, c.want)
		}
	}
}
