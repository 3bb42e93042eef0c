package signature

import (
	"encoding/base64"
	"fmt"
	"net/http"

	"github.com/dunglas/httpsfv"
)

const ownLabel = "sig1"

// ownComponents are what buckler's clients cover. A header counts only if the request has it.
var ownComponents = []string{
	"@method", "@authority", "@path", "@query", "content-digest", "content-type", "content-encoding",
}

// Sign is [Signer.Sign] with a token's secret.
func Sign(r *http.Request, key, secret, nonce string, created int64) error {
	return SecretSigner(secret).Sign(r, key, nonce, created)
}

// Sign sets Signature-Input and Signature on an outgoing request. They cover its method,
// authority, path and query, and whichever of Content-Digest, Content-Type and
// Content-Encoding it has; for a body, the caller first sets [ContentDigest].
func (by Signer) Sign(r *http.Request, key, nonce string, created int64) error {
	input := httpsfv.InnerList{Params: httpsfv.NewParams()}
	for _, name := range ownComponents {
		if name[0] == '@' || len(r.Header.Values(name)) > 0 {
			input.Items = append(input.Items, httpsfv.NewItem(name))
		}
	}
	input.Params.Add("created", created)
	input.Params.Add("keyid", key)
	input.Params.Add("nonce", nonce)
	input.Params.Add("alg", by.algorithm)

	var s Signature
	if err := s.readInput(input); err != nil {
		return err
	}
	base, err := s.AppendBase(nil, r, nil)
	if err != nil {
		return err
	}
	value, err := by.sign(base)
	if err != nil {
		return fmt.Errorf("signing: %w", err)
	}
	r.Header.Set(inputHeader, ownLabel+"="+s.params)
	r.Header.Set(signatureHeader, ownLabel+"=:"+base64.StdEncoding.EncodeToString(value)+":")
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
