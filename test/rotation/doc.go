// Package rotation takes two servers under traffic through the steps of docs/rotation.md, with no restart.
package rotation
