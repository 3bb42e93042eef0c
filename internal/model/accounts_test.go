package model

import "testing"

func TestOnlyAnAccountsIDIsTakenForOne(t *testing.T) {
	id := NewAccountID()
	for id, want := range map[string]bool{id: true, "usr" + id[3:]: false, id + "a": false, "bkl_1": false} {
		if IsAccountID(id) != want {
			t.Errorf("IsAccountID(%q) is not %v", id, want)
		}
	}
}
