package php

import (
	"fmt"
	"strings"
	"testing"
)

var sources = map[string]string{
	`public int $a = YEAR;`:                                        "map[a:{31536000 2 false false}]",
	`public $a = 2 * DAY + 1_800;`:                                 "map[a:{174600 2 false false}]",
	`public int $a = Auth::RECORD_LOGIN_ATTEMPT_ALL;`:              "map[a:{2 2 false false}]",
	"// public $a = 1;\n/* public $a = 2;\n*/ # public $a = 3;":    "map[]",
	"/** it's */\npublic ?string $a = 'x;//\\'y'; // it's":         "map[a:{x;//'y 3 false false}]",
	`public bool $a = FALSE; public $b = "B";`:                     "map[a:{0 2 false false} b:{B 2 false false}]",
	"public array $a = [\n'x' => null,\n'y' => \\A\\B::class,\n];": `map[a.x:{ 3 false false} a.y:{\A\B 4 false false}]`,
	`public $a = array('x' => ['y' => 1, 'z' => 2], 'z' => 3);`:    "map[a.x:{ 2 true false} a.x.y:{1 2 false false} a.x.z:{2 2 false false} a.z:{3 2 false false}]",
	`public $a = self::OTHER; public $b = 'x' . 'y';`:              "map[a:{ 2 true false} b:{ 2 true false}]",
	`public function f($a = 1) { $b = 2; $this->c['d'] = g(); }`:   "map[c.d:{ 2 true true}]",
}

func TestProperties(t *testing.T) {
	for body, want := range sources {
		if got := fmt.Sprint(properties("<?php class A extends B {\n" + body + "\n}")); got != want {
			t.Errorf("%s gives %s; want %s", body, got, want)
		}
	}
}

func FuzzProperties(f *testing.F) {
	for body := range sources {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, source string) {
		for name, value := range properties(source) {
			if value.line < 1 || value.line > 1+strings.Count(source, "\n") {
				t.Fatalf("%s is on line %d", name, value.line)
			}
		}
	})
}
