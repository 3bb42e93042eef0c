package signature

import "bytes"

// paramsLine starts the last line of every signature base.
const paramsLine = `"@signature-params": `

// BaseDetector finds out whether a stream is an RFC 9421 signature base: whether what
// follows its last line feed starts with `"@signature-params": `. The zero value is ready.
type BaseDetector struct {
	matched int // how much of paramsLine the current line has matched, or -1 once it differs
}

// Write takes the next bytes of the stream, and never fails.
func (d *BaseDetector) Write(p []byte) (int, error) {
	start := lastLineStart(p)
	if start > 0 {
		d.matched = 0
	}
	if d.matched >= 0 {
		line := p[start:]
		want := paramsLine[d.matched:]
		n := min(len(line), len(want))
		if string(line[:n]) == want[:n] {
			d.matched += n
		} else {
			d.matched = -1
		}
	}
	return len(p), nil
}

// IsBase reports whether the bytes written so far are a signature base.
func (d *BaseDetector) IsBase() bool { return d.matched == len(paramsLine) }

// lastLineStart returns bytes.LastIndexByte(p, '\n') + 1. That function reads a byte at
// a time, so this one bisects with the vectorized IndexByte instead.
func lastLineStart(p []byte) int {
	start, end := bytes.IndexByte(p, '\n')+1, len(p)
	for start > 0 && start < end {
		middle := start + (end-start)/2
		if i := bytes.IndexByte(p[middle:end], '\n'); i >= 0 {
			start = middle + i + 1
		} else {
			end = middle
		}
	}
	return start
}
