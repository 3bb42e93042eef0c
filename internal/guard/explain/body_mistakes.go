package explain

import "strings"

const (
	sameBytes = "; sign the very bytes that are sent"

	hintEmptyBody     = "the empty body was signed, but the request has a body" + sameBytes
	hintSignedNewline = "the body was signed with a final newline, and sent without it" + sameBytes
	hintSentNewline   = "the body was signed without the final newline that it was sent with" + sameBytes
	hintLineEnds      = "the body was signed with other line ends (CRLF or a line feed alone) " +
		"than it was sent with" + sameBytes
	hintJSON = "the JSON was serialized again between signing and sending, " +
		"with other spaces, escapes or order; " +
		"serialize it once, and use those bytes for both"
)

func bodyMistakes(body string) mistakes {
	return func(yield func(text, hint string) bool) {
		unix := strings.ReplaceAll(body, "\r\n", "\n")
		for _, mistake := range [][2]string{
			{strings.TrimSuffix(strings.TrimSuffix(body, "\n"), "\r"), hintSentNewline},
			{"", hintEmptyBody},
			{body + "\n", hintSignedNewline},
			{body + "\r\n", hintSignedNewline},
			{unix, hintLineEnds},
			{strings.ReplaceAll(unix, "\n", "\r\n"), hintLineEnds},
		} {
			if !yield(mistake[0], mistake[1]) {
				return
			}
		}
		spellings := jsonSpellings(body)
		for _, layout := range jsonLayouts {
			for _, compact := range spellings {
				text, ok := layout.apply(compact)
				if !ok {
					return // the layouts that follow are longer still
				}
				if !yield(text, hintJSON) || !yield(text+"\n", hintJSON) {
					return
				}
			}
		}
	}
}
