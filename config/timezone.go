package config

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // database.timezone works in an image with no zone files
)

var (
	zoneWord = regexp.MustCompile(`[a-z]+`)
	// The words of IANA's names that are not a capital followed by small letters.
	oddZoneWords = strings.Fields(`au es of ACT BajaNorte BajaSur CDT CET CHAT ComodRivadavia CST DeNoronha
		DumontDUrville EasterIsland EDT EET EST GB GMT HST IN LHI McMurdo MDT MET MST NSW NZ PDT
		PRC PST ROC ROK SU UCT US UTC WET`)
)

// zoneName writes a zone's name in IANA's letter case, which time.LoadLocation insists on.
func zoneName(name string) string {
	name = unwrap(name)
	lower := strings.ToLower(strings.ReplaceAll(name, " ", "_"))
	spelt := zoneWord.ReplaceAllStringFunc(lower, func(word string) string {
		i := slices.IndexFunc(oddZoneWords, func(odd string) bool { return strings.EqualFold(odd, word) })
		if i >= 0 {
			return oddZoneWords[i]
		}
		return strings.ToUpper(word[:1]) + word[1:]
	})
	if checkTimezone(spelt) != nil {
		return name
	}
	return spelt
}

func checkTimezone(name string) error {
	// LoadLocation takes "" for UTC, and "Local" differs between processes.
	if _, err := time.LoadLocation(name); err != nil || name == "" || name == "Local" {
		return errors.New("must be an IANA time zone, such as UTC or Europe/Berlin")
	}
	return nil
}
