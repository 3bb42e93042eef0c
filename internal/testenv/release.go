package testenv

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// These are the commits whose programs share a database and a Redis with today's while servers upgrade one at a time.
const (
	firstRelease  = "b43fa5c"
	secondRelease = "97d0dde"
)

// Release is an earlier release, built from the repository's history.
type Release struct {
	Dir     string // its source
	Command string // the path of its buckler
	example string
}

// FirstReleaseSource unpacks the first release from the repository's history, and returns its folder.
func FirstReleaseSource(t testing.TB) string {
	t.Helper()
	return releaseSource(t, firstRelease)
}

// SecondReleaseSource is [FirstReleaseSource] for the second release.
func SecondReleaseSource(t testing.TB) string {
	t.Helper()
	return releaseSource(t, secondRelease)
}

func releaseSource(t testing.TB, commit string) string {
	t.Helper()
	archive := exec.Command(Need(t, "git"), "archive", "--format=tar", commit)
	archive.Dir = Root()
	source, err := archive.Output()
	if err != nil {
		Absent(t, "the repository's history, back to commit "+commit, err)
	}
	dir := t.TempDir()
	Must(t, unpack(dir, tar.NewReader(bytes.NewReader(source))))
	return dir
}

// FirstRelease builds the first release's command and example. That takes some seconds, so subtests should share it.
func FirstRelease(t testing.TB) *Release {
	t.Helper()
	return buildRelease(t, FirstReleaseSource(t))
}

// SecondRelease is [FirstRelease] for the second release.
func SecondRelease(t testing.TB) *Release {
	t.Helper()
	return buildRelease(t, SecondReleaseSource(t))
}

func buildRelease(t testing.TB, dir string) *Release {
	t.Helper()
	programs := t.TempDir()
	build := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", programs, "./cmd/buckler", "./example")
	build.Dir, build.Env = dir, append(os.Environ(), "GOWORK=off")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building an earlier release: %v\n%s", err, output)
	}
	return &Release{Dir: dir, Command: filepath.Join(programs, "buckler"), example: filepath.Join(programs, "example")}
}

// StartExample is [StartExample] for this release.
func (r *Release) StartExample(t testing.TB, args ...string) *Example {
	t.Helper()
	e := launch(t, r.example, args)
	e.await(t)
	return e
}

func unpack(dir string, archive *tar.Reader) error {
	for {
		entry, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if entry.Typeflag != tar.TypeReg {
			continue
		}
		path := filepath.Join(dir, entry.Name)
		content, err := io.ReadAll(archive)
		err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o700))
		if err != nil {
			return err
		}
		if err := os.WriteFile(path, content, 0o600); err != nil {
			return err
		}
	}
}
