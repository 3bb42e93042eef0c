package signature

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"

	"github.com/dunglas/httpsfv"
)

const ownLabel = "sig1"

// Sign sets Signature-Input and Signature on an outgoing request. They cover its method,
// authority, path and query, and whichever of Content-Digest, Content-Type and
// Content-Encoding it has; for a body, the caller first sets [ContentDigest].
func Sign(r *http.Request, key, secret, nonce string, created int64) error {
	input := httpsfv.InnerList{Params: httpsfv.NewParams()}
	for _, name := range []string{"@method", "@authority", "@path", "@query", "content-digest", "content-type", "content-encoding"} {
		if name[0] == '@' || len(r.Header.Values(name)) > 0 {
			input.Items = append(input.Items, httpsfv.NewItem(name))
		}
	}
	input.Params.Add("created", created)
	input.Params.Add("keyid", key)
	input.Params.Add("nonce", nonce)
	input.Params.Add("alg", algorithm)

	var s Signature
	if err := s.readInput(input); err != nil {
		return err
	}
	base, err := s.AppendBase(nil, r, nil)
	if err != nil {
		return err
	}
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(base)
	r.Header.Set(inputHeader, ownLabel+"="+s.params)
	r.Header.Set(signatureHeader, ownLabel+"=:"+base64.StdEncoding.EncodeToString(mac.Sum(nil))+":")
	return nil
}

// SignedText returns the exact text that [Sign] signed for r. A transport placed beneath
// the client's calls it to show each request as it leaves.
func SignedText(r *http.Request) (string, error) {
	signatures, err := Parse(r.Header)
	if err != nil {
		return "", fmt.Errorf("the request is not signed by RFC 9421: %w", err)
	}
	base, err := signatures[0].AppendBase(nil, r, nil)
	return string(base), err
}
