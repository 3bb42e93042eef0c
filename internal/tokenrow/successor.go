package tokenrow

import (
	"crypto/sha256"
	"encoding/hex"
)

// SuccessorPrefix is the first half of a successor's key, whose other half is random. The key is
// thus the link between the two, which needs no column and so holds on Shield's tables too.
// It is part of the stored format.
func SuccessorPrefix(key string) string {
	digest := sha256.Sum256([]byte("successor of " + key))
	return hex.EncodeToString(digest[:8])
}
