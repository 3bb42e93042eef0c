// Package js holds the JavaScript client, so that a Go server can serve it with no build step.
package js

import _ "embed" // for the directive below

//go:embed buckler.js
var source string

// Source returns the text of the ES module buckler.js.
func Source() string { return source }
