package js_test

import (
	"fmt"
	"strings"

	"github.com/buckler-auth/buckler/client/js"
)

func ExampleSource() {
	fmt.Println(strings.Contains(js.Source(), "export function createFetch"))
	// Output: true
}
