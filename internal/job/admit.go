package job

import (
	"fmt"
	"slices"

	"tensorcp/internal/algo"
	"tensorcp/internal/dataset"
	"tensorcp/internal/mem"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// Admit gives the settings the matrices and the unfolding of x, and returns the forecast of a job on x. It refuses the job, before anything is allocated for it,
// if the settings do not suit the tensor or the job would not fit in memory.
func (h Host) Admit(s *Settings, x *dataset.Dataset) (algo.Forecast, error) {
	s.Matrices, s.Unfolding = x.Coupled(), x.Unfolding
	forecast, err := algo.ForecastOn(h.Pool, x.Tensor, s.Options)
	if err != nil {
		return forecast, err
	}
	shape := x.Shape()
	task := fmt.Sprintf("%s at rank %s on a tensor of %s", forecast.Method, tensor.JoinSizes(s.Rank, ","), tensor.JoinSizes(x.Dims(), " x "))
	remedy := memoryRemedy(forecast, shape)
	if s.MaxError > 0 { // the ranks are admitted when they have been chosen
		task, remedy = fmt.Sprintf("%s on a tensor of %s", forecast.Method, tensor.JoinSizes(x.Dims(), " x ")), "give the job more memory"
	}
	err = h.Budget.Admit(x, h.workspace(s, forecast), task, remedy)
	// Few runs come to the most draws that the forecast allows for.
	h.Budget.Expect(float64(x.Bytes()) + forecast.Bytes - forecast.DrawBytes)
	mem.MakeRoom(forecast.ModelBytes)
	return forecast, err
}

// workspace returns the memory that a job needs beside its tensor. The model of each finished start is kept until the last start ends.
func (h Host) workspace(s *Settings, forecast algo.Forecast) float64 {
	bytes := forecast.Bytes + float64(s.Starts-1)*forecast.ModelBytes
	if h.Group.Size() > 1 {
		bytes += forecast.ShareBytes
	}
	return bytes
}

// memoryRemedy says how the user can best reduce the memory of a job.
func memoryRemedy(forecast algo.Forecast, shape *tensor.Shape) string {
	switch {
	case 2*forecast.DenseBytes > forecast.Bytes && forecast.MethodDensifies:
		return fmt.Sprintf("mixing makes the tensor dense; %s samples as well and keeps it sparse", setting.Method.With("sts-cp"))
	case slices.Max(shape.Dims) > 4*slices.Max(shape.Rows):
		return fmt.Sprintf("the model has a row for every index, and most slices are empty: drop them with tensorcp convert %s", setting.Compact)
	}
	return fmt.Sprintf("lower %s, or give the job more memory", setting.Rank)
}
