package spool

import "sync"

const (
	// maxInMemory is the largest body that is not written to a file.
	maxInMemory = 1 << 20
	// chunk is how much of a larger body is hashed and written at a time, if memory allows.
	chunk = 256 << 10
)

// A buffer grows through these sizes as bytes arrive, not by what Content-Length promises.
var (
	bufferSizes = [...]int{4 << 10, 32 << 10, chunk, maxInMemory + 1}
	buffers     [len(bufferSizes)]sync.Pool // of *[]byte
)

func takeBuffer(class int) *[]byte {
	if buffer, ok := buffers[class].Get().(*[]byte); ok {
		return buffer
	}
	buffer := make([]byte, bufferSizes[class])
	return &buffer
}

// Scratch lends a small buffer, which goes back by [ReturnScratch] with its length unchanged.
func Scratch() *[]byte { return takeBuffer(0) }

// ReturnScratch takes back a buffer from [Scratch].
func ReturnScratch(buffer *[]byte) { buffers[0].Put(buffer) }
