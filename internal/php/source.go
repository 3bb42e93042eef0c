package php

import (
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// lexeme matches a comment, a string, a word or an operator.
	lexeme = regexp.MustCompile(`(?s)/\*.*?\*/|(?://|#)[^\n]*` +
		`|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\$?[\w\\]+(?:::\w+)?|[-=]>|[=!<>]=+|\S`)

	modifiers = []string{"public", "protected", "private", "var"}
	// constants are those of CodeIgniter and Shield that the settings are written with.
	constants = map[string]int64{
		"SECOND": 1, "MINUTE": 60, "HOUR": 3600, "DAY": 86_400,
		"WEEK": 604_800, "MONTH": 2_592_000, "YEAR": 31_536_000, "DECADE": 315_360_000,
		"PHP_INT_MAX":               1<<63 - 1,
		"RECORD_LOGIN_ATTEMPT_NONE": 0, "RECORD_LOGIN_ATTEMPT_FAILURE": 1, "RECORD_LOGIN_ATTEMPT_ALL": 2,
	}
)

// literal is a value as PHP would turn it into text, except that false is "0".
type literal struct {
	text     string
	line     int
	computed bool // only PHP can tell the value
	late     bool // a method sets it, after the .env has been applied
}

func (l literal) isSet() bool { return l.text != "" || l.computed }

type token struct {
	text string
	line int
}

func tokenize(source string) (tokens []token) {
	line, done := 1, 0
	for _, at := range lexeme.FindAllStringIndex(source, -1) {
		line, done = line+strings.Count(source[done:at[0]], "\n"), at[0]
		text := source[at[0]:at[1]]
		if text[0] != '#' && !strings.HasPrefix(text, "//") && !strings.HasPrefix(text, "/*") {
			tokens = append(tokens, token{text, line})
		}
	}
	return tokens
}

// properties returns the values that a class gives its properties. An array's are named as "actions.login".
func properties(source string) map[string]literal {
	declared, assigned := map[string]literal{}, map[string]literal{}
	tokens := tokenize(source)
	for start, end := 0, 0; end < len(tokens); end++ {
		if !strings.Contains(";{}", tokens[end].text) {
			continue
		}
		statement := tokens[start:end]
		start = end + 1
		equals := slices.IndexFunc(statement, func(t token) bool { return t.text == "=" })
		if equals < 2 || tokens[end].text != ";" {
			continue
		}
		target, value := statement[:equals], statement[equals+1:]
		if name := target[equals-1]; slices.Contains(modifiers, target[0].text) && name.text[0] == '$' {
			declare(declared, name.text[1:], name.line, value, 0)
		} else if equals > 2 && target[0].text == "$this" && target[1].text == "->" {
			name := target[2].text
			if equals >= 6 && target[3].text == "[" {
				name += "." + evaluate(target[4:5]).text
			}
			assigned[name] = literal{line: target[0].line, computed: true, late: true}
		}
	}
	maps.Copy(declared, assigned)
	return declared
}

func declare(into map[string]literal, name string, line int, value []token, depth int) {
	set := func(name string, line int, value []token) {
		found := evaluate(value)
		found.line = line
		into[name] = found
	}
	switch n := len(value); {
	case n > 1 && value[0].text == "[" && value[n-1].text == "]":
		value = value[1 : n-1]
	case n > 2 && strings.EqualFold(value[0].text, "array") && value[n-1].text == ")":
		value = value[2 : n-1]
	default:
		set(name, line, value)
		return
	}
	for _, element := range split(value, ",") {
		if len(element) > 2 && element[1].text == "=>" {
			member := name + "." + evaluate(element[:1]).text
			set(member, element[0].line, element[2:])
			if depth == 0 { // The keys are the deepest array that is compared.
				declare(into, member, element[0].line, element[2:], depth+1)
			}
		}
	}
}

// split cuts at each separator that stands outside all brackets.
func split(tokens []token, separator string) (parts [][]token) {
	depth, start := 0, 0
	for i, t := range tokens {
		switch {
		case t.text == "[" || t.text == "(":
			depth++
		case t.text == "]" || t.text == ")":
			depth--
		case t.text == separator && depth == 0:
			parts, start = append(parts, tokens[start:i]), i+1
		}
	}
	return append(parts, tokens[start:])
}

// evaluate knows strings, booleans, null, the name of a class, and sums and products of whole numbers.
func evaluate(value []token) literal {
	if len(value) == 1 {
		text := value[0].text
		if word, ok := map[string]string{"true": "1", "false": "0", "null": ""}[strings.ToLower(text)]; ok {
			return literal{text: word}
		}
		if class, ok := strings.CutSuffix(text, "::class"); ok {
			return literal{text: class}
		}
		if quote := text[:1]; len(text) > 1 && (quote == "'" || quote == `"`) {
			return literal{text: strings.NewReplacer(`\\`, `\`, `\`+quote, quote).Replace(text[1 : len(text)-1])}
		}
	}
	var sum float64 // as in PHP, a number that overflows stays huge
	for _, term := range split(value, "+") {
		product := 1.0
		for _, factor := range split(term, "*") {
			n, ok := number(factor)
			if !ok {
				return literal{computed: true}
			}
			product *= float64(n)
		}
		sum += product
	}
	return literal{text: strconv.FormatFloat(sum, 'f', 0, 64)}
}

func number(factor []token) (int64, bool) {
	if len(factor) != 1 {
		return 0, false
	}
	text := factor[0].text
	if n, ok := constants[text[strings.LastIndexAny(text, `:\`)+1:]]; ok {
		return n, true
	}
	n, err := strconv.ParseInt(text, 0, 64)
	return n, err == nil
}
