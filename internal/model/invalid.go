package model

import "errors"

// ErrInvalid marks an error that lies in a caller's values: the same call would fail again.
var ErrInvalid = errors.New("a value is not valid")

// ErrWouldHaveExpired refuses a rotation. It matches ErrInvalid.
var ErrWouldHaveExpired = Invalid(errors.New("the successor would have expired already: give it an expiry in the future"))

// Invalid makes err match ErrInvalid, and keeps its text. It returns nil for nil.
func Invalid(err error) error {
	if err == nil {
		return nil
	}
	return invalidError{err}
}

type invalidError struct{ error }

func (e invalidError) Unwrap() []error { return []error{e.error, ErrInvalid} }
