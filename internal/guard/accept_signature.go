package guard

import (
	"net/http"
	"strings"

	"github.com/buckler-auth/buckler/internal/signature"
)

// wantedSignature asks for no HMAC of a sender that signed with a private key.
func wantedSignature(v *Visit, r *http.Request) string {
	wanted := signature.Accept
	if expectsBody(r) {
		wanted = signature.AcceptWithBody
	}
	if v.verifications > 0 {
		return strings.TrimSuffix(wanted, signature.AcceptHMAC)
	}
	return wanted
}
