package redisstore

import (
	"strings"
	"testing"
)

// FuzzParseURL checks that no error quotes the password, and that each address of a sentinel or node has a port.
func FuzzParseURL(f *testing.F) {
	for _, seed := range [][2]string{
		{"redis://u:", "@h:1/2?pool_size=3"}, {"rediss://:", "@h?addr=b:1&tls_verify_node_host=true"},
		{"redis+sentinel://u:", "@a,[::1]:2/main/1"}, {"rediss+sentinel://a/main?sentinel_password=", ""},
		{"unix://:", "@/run/redis.sock?db=1"}, {"redis://:1/", "%zz@h"},
	} {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, before, after string) {
		const password = "Zq7hunter2"
		got, err := parseURL(before + password + after)
		if err != nil {
			if strings.Contains(err.Error(), password) {
				t.Errorf("the error has the password: %v", err)
			}
			return
		}
		if len(got.addresses) == 0 {
			t.Fatal("it has no address")
		}
		for i, address := range got.addresses {
			isGoRedisOwn := i == 0 && got.master == ""
			if !isGoRedisOwn && !isAddress(address) {
				t.Errorf("%q is taken for an address", address)
			}
		}
	})
}
