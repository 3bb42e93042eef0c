package tokens

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
)

const (
	importBatch = 500
	// analyzeAt is after how many new rows a table is large enough to be read by its indexes.
	analyzeAt = 1000
	// minSecret is the length below which a secret is warned of: 128 bits take 32 hexadecimal digits.
	minSecret = 32
	// maxWarnings is for how many rows a warning is given.
	maxWarnings = 10
)

// ImportOptions are the options of [Admin.Import].
type ImportOptions struct {
	// Scopes are those of each token if the file has no column of scopes, and are then required.
	Scopes []string
	// APIKeys imports API keys. Other tokens count as devices, which a change of an account's password deletes.
	APIKeys bool
	// DryRun checks the file and counts, and stores nothing.
	DryRun bool
	// Progress, if set, is called after each batch that is stored.
	Progress func(done, total int)
	// Note, if set, is called for each row that is bad, revoked or expired, and for the first rows of each warning.
	Note func(ImportNote)
}

// ImportNote says something about a row of the file. It never holds a secret.
type ImportNote struct {
	Line int    `json:"line"`
	Text string `json:"text"`
	// Fault marks a bad row, which stops the import.
	Fault bool `json:"fault"`
}

// ImportReport counts the rows of a file. After an error, it covers the work up to there.
type ImportReport struct {
	Rows     int `json:"rows"`
	Imported int `json:"imported"`
	// Skipped rows are stored already, repeat an earlier row, were revoked here, or have expired.
	Skipped int `json:"skipped"`
	Faults  int `json:"failed"`
	// ShortSecrets have fewer than 32 characters. They are imported too.
	ShortSecrets int `json:"short_secrets"`
}

// Import stores the keys and secrets of another HMAC system as tokens. The file is CSV or JSON Lines,
// with the columns key, secret, user_id and name, and optionally scopes and expires_at.
//
// It checks the whole file first, and stores nothing if the file or a row is bad: that is [ErrInvalid]. It then
// stores in batches and constant memory. Stopped at any moment, it does the rest when it is called again.
func (a *Admin) Import(ctx context.Context, file io.ReadSeeker, options ImportOptions) (ImportReport, error) {
	run := &importer{Manager: a.m, options: options, file: file, rowsPerPass: rowsPerPass}
	return run.do(ctx)
}

// importer is one call of Import.
type importer struct {
	*Manager
	options     ImportOptions
	file        io.ReadSeeker
	rowsPerPass int
	// began is the one moment by which every pass judges an expiry.
	began       time.Time
	sealedWidth int
	report      ImportReport
	warned      map[string]int
}

func (run *importer) do(ctx context.Context) (ImportReport, error) {
	if err := checkScopes(run.options.Scopes); err != nil {
		return ImportReport{}, model.Invalid(err)
	}
	run.began = run.now()
	run.warned = map[string]int{}
	err := run.check(ctx)
	if err == nil && run.options.DryRun {
		run.report.Imported = run.report.Rows - run.report.Skipped
		return run.report, nil
	}
	run.report.Skipped = 0 // The rows are counted again as they are stored.
	if err == nil {
		err = run.store(ctx)
	}
	return run.report, err
}

// eachRecord reads the file from its start.
func (run *importer) eachRecord(ctx context.Context, visit func(record) error) error {
	if _, err := run.file.Seek(0, io.SeekStart); err != nil {
		return invalid("the file is read more than once, so it cannot be a pipe: %w", err)
	}
	for row, err := range readRecords(run.file) {
		if err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := visit(row); err != nil {
			return err
		}
	}
	return nil
}

// eachBatch gives visit the rows that keep accepts, once they have been compared with the database.
func (run *importer) eachBatch(ctx context.Context, keep func(record) bool, visit func([]*candidate) error) error {
	var batch []*candidate
	flush := func() error {
		full := batch
		batch = nil
		if err := run.compare(ctx, full); err != nil {
			return err
		}
		return visit(full)
	}
	err := run.eachRecord(ctx, func(row record) error {
		if !keep(row) {
			return nil
		}
		batch = append(batch, run.newCandidate(row))
		if len(batch) < importBatch {
			return nil
		}
		return flush()
	})
	if err != nil || len(batch) == 0 {
		return err
	}
	return flush()
}

func (run *importer) store(ctx context.Context) error {
	everyRow := func(record) bool { return true }
	return run.eachBatch(ctx, everyRow, func(batch []*candidate) error {
		stored, err := run.storeBatch(ctx, batch)
		if err != nil {
			return err
		}
		if run.report.Imported < analyzeAt && run.report.Imported+stored >= analyzeAt {
			_ = run.upkeep.Analyze(ctx) // It only saves time.
		}
		run.report.Imported += stored
		run.report.Skipped += len(batch) - stored
		if run.options.Progress != nil {
			done := run.report.Imported + run.report.Skipped
			run.options.Progress(done, max(done, run.report.Rows))
		}
		return nil
	})
}

// storeBatch stores the new rows, all or none. It goes on where a failure came from another
// import of the same rows, or lost only the answer: the database then has more of them than before.
func (run *importer) storeBatch(ctx context.Context, batch []*candidate) (int, error) {
	edits, err := editsFor(batch)
	for err == nil && len(edits) > 0 {
		decide := func([]model.Identity) ([]model.Edit, error) { return edits, nil }
		_, failure := run.upkeep.Edit(ctx, model.Selection{}, decide)
		run.verifier.ForgetAll() // A key may be cached as unknown.
		if failure == nil {
			if run.options.APIKeys {
				run.hiddenFromPHP()
			}
			return len(edits), nil
		}
		tried := len(edits)
		if run.compare(ctx, batch) != nil {
			return 0, failure
		}
		edits, err = editsFor(batch)
		if len(edits) == tried {
			return 0, failure
		}
	}
	return 0, err
}

func editsFor(batch []*candidate) ([]model.Edit, error) {
	var edits []model.Edit
	added := map[string]bool{}
	for _, c := range batch {
		if c.problem != nil {
			return nil, invalid("the file or the database changed since the check: line %d: %w", c.line, c.problem)
		}
		if c.isNew() && !added[c.key] {
			added[c.key] = true
			edits = append(edits, model.Edit{Action: model.ActionImported, After: &c.row})
		}
	}
	return edits, nil
}

func (run *importer) note(line int, fault bool, text string) {
	if fault {
		run.report.Faults++
	}
	if run.options.Note != nil {
		run.options.Note(ImportNote{Line: line, Text: text, Fault: fault})
	}
}

// warnOf names what is likely a mistake in a row that will be stored.
func (run *importer) warnOf(c *candidate) {
	warn := func(text string) {
		run.warned[text]++
		if run.warned[text] <= maxWarnings {
			run.note(c.line, false, text)
		}
	}
	if len(c.secret) < minSecret {
		run.report.ShortSecrets++
		warn(fmt.Sprintf("the secret is short, with fewer than %d characters: rotate the token soon", minSecret))
	}
	if c.scopes != nil && len(run.options.Scopes) > 0 {
		warn("the row has its own scopes, so those given for the import do not apply to it")
	}
	if slices.ContainsFunc(c.scopes, func(scope string) bool { return strings.ContainsAny(scope, ",;") }) {
		warn("a comma or a semicolon is part of a scope's name: separate scopes by spaces")
	}
}
