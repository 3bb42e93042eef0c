package tokens

import (
	"context"
	"io"
)

// ImportInPasses is Import with so little memory that a short file takes several passes.
func ImportInPasses(ctx context.Context, m *Manager, file io.ReadSeeker, options ImportOptions) (ImportReport, error) {
	return (&importer{Manager: m, options: options, file: file, rowsPerPass: 20}).do(ctx)
}
