package result

import (
	"errors"
	"fmt"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/mat"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// readKtensor reads the CP model of Tensor Toolbox, pyttb and GenTen.
func (r modelReader) readKtensor(path string) (model.Model, error) {
	s, err := stream.Open(path, nil)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	if mat.Is(s) {
		m, err := r.readMatKtensor(s)
		return m, s.Wrap(err)
	}
	m, err := r.parseKtensor(lex.NewHeaderReader(s))
	return m, s.Wrap(err)
}

func (r modelReader) parseKtensor(text *lex.HeaderReader) (model.Model, error) {
	if first, err := text.Take(); err != nil {
		return nil, err
	} else if first.Keyword() != "ktensor" {
		return nil, errors.New("this is not a model: give a result folder, a ktensor file, or one of a model's files")
	}
	sizes, err := text.TakeShape()
	if err != nil {
		return nil, err
	}
	rank, line, err := text.TakeNumbers(1, "the rank")
	if err != nil {
		return nil, err
	}
	if rank[0] < 1 || rank[0] > maxColumns {
		return nil, line.LineError(fmt.Sprintf("the rank %d is outside the limits of 1 and %d", rank[0], maxColumns))
	}
	m := &model.CP{}
	m.Weights, err = r.takeValues(text, rank[0])
	if err != nil {
		return nil, err
	}
	for mode, size := range sizes {
		line, err = text.Take()
		if err != nil {
			return nil, err
		}
		if len(line.Fields) != 1 || line.Fields[0] != "matrix" && line.Fields[0] != "facmatrix" {
			return nil, line.LineError(fmt.Sprintf("the word matrix should open the factor of mode %d here", mode+1))
		}
		shape, err := text.TakeShape()
		if err != nil {
			return nil, err
		}
		if len(shape) != 2 || shape[0] != size || shape[1] != rank[0] {
			return nil, line.LineError(fmt.Sprintf("the factor of mode %d should be %d by %d", mode+1, size, rank[0]))
		}
		values, err := r.takeValues(text, size*rank[0])
		if err != nil {
			return nil, err
		}
		factor, err := r.matrixOf([][]float64{values}, rank[0])
		if err != nil {
			return nil, err
		}
		m.Factors = append(m.Factors, factor)
	}
	line, err = text.Take()
	if err == nil && len(line.Fields) > 0 {
		err = line.LineError("the file goes on after the last factor")
	}
	return m, err
}

// takeValues consumes lines until they have given n values, and returns the values.
func (r modelReader) takeValues(o *lex.HeaderReader, n int) (values []float64, err error) {
	for len(values) < n {
		line, err := o.Take()
		if err != nil {
			return nil, err
		}
		if len(line.Fields) == 0 {
			return nil, stream.ErrCutOff
		}
		if values, err = r.grow(values, len(line.Fields)); err != nil {
			return nil, err
		}
		values, err = appendRow(values, line.Fields, min(len(line.Fields), n-len(values)))
		if err != nil {
			return nil, line.LineError(err.Error())
		}
	}
	return values, nil
}

func writeKtensor(p *par.Pool, out *save.Output, weights []float64, factors []linalg.Matrix) error {
	dims := model.Dims(model.Unweighted(factors))
	_, err := fmt.Fprintf(out, "ktensor\n%d\n%s\n%d\n", len(dims), tensor.JoinSizes(dims, " "), len(weights))
	if err == nil {
		err = writeRows(p, out, linalg.Matrix{Rows: 1, Cols: len(weights), Stride: len(weights), Data: weights})
	}
	for _, factor := range factors {
		if err == nil {
			_, err = fmt.Fprintf(out, "matrix\n2\n%d %d\n", factor.Rows, factor.Cols)
		}
		if err == nil {
			err = writeRows(p, out, factor)
		}
	}
	return err
}
