// Package spool holds a request's body from its arrival until its handler returns: in memory
// while it is small, and else in a temporary file.
//
// All bodies together stay within a [Budget]. When its memory is used up, a body goes to a
// file, and no [Sender] gets more than a share of the files, so none can take the others' room.
package spool

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"sync"
)

var (
	// ErrTooLarge is a body over the budget's limit for one.
	ErrTooLarge = errors.New("the body is too large")
	// ErrWrite is a fault of the temporary folder.
	ErrWrite = errors.New("a large body cannot be written")
)

// Body holds a request's bytes. The zero value is an empty body.
type Body struct {
	// mu keeps a goroutine that outlives its handler from reading the buffer's next request.
	mu       sync.Mutex
	released bool
	budget   *Budget
	buffer   *[]byte
	class    int       // the buffer's place in bufferSizes
	overflow *overflow // if set, its file holds the whole body
	size     int64
	offset   int64
}

// overflow is a body's file, and what that has taken of the budget.
type overflow struct {
	file   *tempFile // nil until it could be opened
	shares []share
	taken  int64
}

// Fill reads r's whole body into b, and through sink, which must not fail. It calls sender only if the body
// needs a file. Its error is [ErrTooLarge], [ErrNoRoom], [ErrWrite] or the reader's own.
// The caller must Release b in any case.
func (b *Body) Fill(r *http.Request, sink io.Writer, budget *Budget, sender func() Sender) error {
	if r.ContentLength > budget.maxBody {
		return ErrTooLarge
	}
	if r.Body == nil || r.Body == http.NoBody {
		return nil
	}
	b.budget = budget
	b.buffer = takeBuffer(0)
	held := 0 // the bytes in the buffer
	for {
		n, err := r.Body.Read((*b.buffer)[held:])
		b.size += int64(n)
		if b.size > budget.maxBody {
			return ErrTooLarge
		}
		_, _ = sink.Write((*b.buffer)[held : held+n])
		held += n
		ended := err == io.EOF
		if err != nil && !ended {
			return err
		}
		if !b.keepInBuffer(held, r.ContentLength, ended) {
			if err := b.write((*b.buffer)[:held], sender); err != nil {
				return err
			}
			held = 0
		}
		if ended {
			return nil
		}
	}
}

// keepInBuffer reports whether the held bytes may stay in the buffer, which it grows if more are to come.
func (b *Body) keepInBuffer(held int, declared int64, ended bool) bool {
	needsFile := b.overflow != nil || max(b.size, declared) > maxInMemory
	switch {
	case ended:
		return held == 0 || !needsFile
	case needsFile && held >= chunk:
		return false
	case held == len(*b.buffer):
		return b.grow()
	}
	return true
}

// grow moves to the next size of buffer, unless the budget is used up.
func (b *Body) grow() bool {
	if !b.budget.takeMemory(bufferSizes[b.class+1] - bufferSizes[b.class]) {
		return false
	}
	grown := takeBuffer(b.class + 1)
	copy(*grown, *b.buffer)
	buffers[b.class].Put(b.buffer)
	b.buffer = grown
	b.class++
	return true
}

// write appends data to the body's file.
func (b *Body) write(data []byte, sender func() Sender) error {
	if b.overflow == nil {
		b.overflow = &overflow{shares: sender().shares()}
	}
	o := b.overflow
	if err := b.budget.takeFiles(o.shares, int64(len(data))); err != nil {
		return err
	}
	o.taken += int64(len(data))
	if o.file == nil {
		file, err := openTemp()
		if err != nil {
			return writeError(err)
		}
		o.file = file
	}
	if _, err := o.file.Write(data); err != nil {
		return writeError(err)
	}
	return nil
}

func writeError(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		err = path.Err // The random name would make each one a new line of the log.
	}
	return fmt.Errorf("%w to %s (set TMPDIR): %w", ErrWrite, os.TempDir(), err)
}

// Size returns the number of bytes that arrived.
func (b *Body) Size() int64 { return b.size }

// Read gives the bytes of a body that was filled without an error.
func (b *Body) Read(p []byte) (n int, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.released:
		return 0, http.ErrBodyReadAfterClose
	case b.offset == b.size:
		return 0, io.EOF
	case b.overflow != nil:
		n, err = b.overflow.file.ReadAt(p[:min(int64(len(p)), b.size-b.offset)], b.offset)
	default:
		n = copy(p, (*b.buffer)[b.offset:b.size])
	}
	b.offset += int64(n)
	return n, err
}

// Rewind makes Read begin again.
func (b *Body) Rewind() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.offset = 0
}

// Close does nothing: Release runs when the handler returns.
func (b *Body) Close() error { return nil }

// Release gives back all that b holds. Read fails from then on.
func (b *Body) Release() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.released {
		return
	}
	b.released = true
	if b.buffer != nil {
		buffers[b.class].Put(b.buffer)
		b.buffer = nil
	}
	if b.class > 0 {
		b.budget.returnMemory(bufferSizes[b.class] - bufferSizes[0])
	}
	if o := b.overflow; o != nil {
		if o.file != nil {
			o.file.discard()
		}
		b.budget.returnFiles(o.shares, o.taken)
	}
}
