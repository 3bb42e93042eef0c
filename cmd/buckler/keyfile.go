package main

import (
	"crypto"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"

	"github.com/buckler-auth/buckler/internal/placeholder"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/tokens"
)

// readSmallFile's errors omit the path, which may be the secret or the key itself.
func readSmallFile(path string, limit int) (data []byte, err error) {
	if placeholder.MisplacedSecret(path, "") {
		return nil, syscall.ENOENT
	}
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		data, err = io.ReadAll(io.LimitReader(file, int64(limit)+1))
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, failure.Err
	}
	if len(data) > limit {
		return nil, fmt.Errorf("the file is over %d bytes", limit)
	}
	return data, err
}

func readPublicKey(path string) (crypto.PublicKey, error) {
	data, err := readSmallFile(path, signature.MaxKeyFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read the public key: %w; give --public-key the path of a file", err)
	}
	key, err := tokens.ParsePublicKey(data)
	if err != nil {
		return nil, fmt.Errorf("%w; `openssl pkey -in PRIVATE.pem -pubout` prints a public key", err)
	}
	return key, nil
}

func readPrivateKey(path string) (key crypto.Signer, err error) {
	data, err := readSmallFile(path, signature.MaxKeyFile)
	if err == nil {
		key, err = signature.ParsePrivateKey(data)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the private key: %w; give --private-key the path of the token's key file",
			err)
	}
	return key, nil
}
