package guard

import (
	"net/http"
	"net/netip"
	"slices"

	"github.com/buckler-auth/buckler/internal/proxy"
)

// checkAddress refuses a request from outside its token's networks. An address that cannot be told is outside.
func (g *Guard) checkAddress(v *Visit, r *http.Request) *Error {
	if len(v.entry.Token.Networks) == 0 {
		return nil
	}
	return checkNetworks(v.entry.Token.Networks, g.Client(r, v.framework))
}

func checkNetworks(networks []netip.Prefix, client string) *Error {
	message := "the token works only from certain networks, and the server cannot tell this request's address"
	if address, ok := proxy.ParseAddress(client); ok {
		if slices.ContainsFunc(networks, func(network netip.Prefix) bool { return network.Contains(address) }) {
			return nil
		}
		message = "the token may not be used from the address " + address.String()
	}
	return newError(http.StatusForbidden, CodeAddressNotAllowed, message, nil)
}
