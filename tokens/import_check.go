package tokens

import (
	"context"
	"crypto/sha256"
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/buckler-auth/buckler/internal/model"
)

// rowsPerPass bounds the memory of the checks that compare rows with each other. A longer file
// is checked in several passes, each of which takes the keys or the users of one part.
const rowsPerPass = 200_000

// digest stands for texts, in less memory.
type digest [16]byte

func digestOf(texts ...string) digest {
	sum := sha256.Sum256([]byte(strings.Join(texts, "\x00")))
	return digest(sum[:len(digest{})])
}

// part is one of so many shares of the rows.
type part struct{ index, of uint32 }

func (p part) holds(text string) bool { return crc32.ChecksumIEEE([]byte(text))%p.of == p.index }

// check notes every bad row, and counts those that will be skipped.
func (run *importer) check(ctx context.Context) error {
	var err error
	run.sealedWidth, err = run.upkeep.SealedWidth(ctx)
	if err != nil {
		return err
	}
	err = run.eachRecord(ctx, func(row record) error {
		run.report.Rows++
		if row.problem == nil && row.scopes == nil && len(run.options.Scopes) == 0 {
			return invalid("line %d: %w", row.line, model.ErrNoScopes)
		}
		return nil
	})
	if err != nil {
		return err
	}
	parts := uint32(run.report.Rows/run.rowsPerPass + 1)
	for i := range parts {
		if err := run.checkRows(ctx, part{i, parts}); err != nil {
			return err
		}
	}
	if run.options.APIKeys {
		for i := range parts {
			if err := run.checkOwners(ctx, part{i, parts}); err != nil {
				return err
			}
		}
	}
	if run.report.Faults > 0 {
		return invalid("%d of %d rows cannot be imported, so none was", run.report.Faults, run.report.Rows)
	}
	return nil
}

// checkRows judges the rows whose keys are in one part.
func (run *importer) checkRows(ctx context.Context, keys part) error {
	type firstRow struct {
		line   int
		values digest
	}
	seen := map[digest]firstRow{}
	inPart := func(row record) bool { return keys.holds(run.upkeep.FoldKey(row.key)) }
	return run.eachBatch(ctx, inPart, func(batch []*candidate) error {
		for _, c := range batch {
			if c.problem != nil {
				run.note(c.line, true, c.problem.Error())
				continue
			}
			key := digestOf(run.upkeep.FoldKey(c.key))
			values := digestOf(c.key, c.secret, c.userID, c.name, c.row.Extra, c.row.Expires.String())
			first, repeated := seen[key]
			switch {
			case !repeated:
				seen[key] = firstRow{c.line, values}
				run.judge(c)
			case first.values == values:
				run.report.Skipped++
			default:
				run.note(c.line, true, fmt.Sprintf("line %d has the same key, with other values", first.line))
			}
		}
		return nil
	})
}

// judge says what will become of a good row.
func (run *importer) judge(c *candidate) {
	if c.isNew() {
		run.warnOf(c)
		return
	}
	run.report.Skipped++
	if c.revoked {
		run.note(c.line, false, "skipped, since the key "+c.key+" was revoked")
	} else if !c.present {
		run.note(c.line, false, "skipped, since the token has expired")
	}
}

// checkOwners finds the rows that would take a user of one part over the limit of API keys.
func (run *importer) checkOwners(ctx context.Context, users part) error {
	held := map[digest]int{}
	counted := map[digest]bool{}
	inPart := func(row record) bool { return users.holds(row.userID) }
	return run.eachBatch(ctx, inPart, func(batch []*candidate) error {
		if err := run.countHeld(ctx, batch, held); err != nil {
			return err
		}
		for _, c := range batch {
			key, user := digestOf(c.key), digestOf(c.userID)
			if !c.isNew() || counted[key] {
				continue
			}
			if held[user] >= model.MaxAPIKeys {
				run.note(c.line, true, fmt.Sprintf("the user would have more than %d API keys", model.MaxAPIKeys))
				continue
			}
			counted[key] = true
			held[user]++
		}
		return nil
	})
}

// countHeld adds to held the users of a batch that it lacks, each with the API keys that count against the limit.
func (run *importer) countHeld(ctx context.Context, batch []*candidate, held map[digest]int) error {
	var userIDs []string
	for _, c := range batch {
		user := digestOf(c.userID)
		if _, known := held[user]; c.isNew() && !known {
			held[user] = 0
			userIDs = append(userIDs, c.userID)
		}
	}
	rows, err := run.upkeep.OfUsers(ctx, userIDs)
	if err != nil {
		return fmt.Errorf("counting the users' API keys: %w", err)
	}
	for _, row := range rows {
		token := run.verifier.Describe(row)
		if token.APIKey && !token.Expired(run.began) {
			held[digestOf(row.UserID)]++
		}
	}
	return nil
}
