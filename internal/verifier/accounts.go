package verifier

// AddOwnerCheck adds a check to those given to New. Call it before the first request.
func (v *Verifier) AddOwnerCheck(check CheckOwner) { v.owners = append(v.owners, check) }
