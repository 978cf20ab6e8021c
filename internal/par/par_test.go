package par

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
)

func TestEveryTaskRunsOnceAndNoWorkerTwiceAtATime(t *testing.T) {
	p := NewPool(7)
	busy := make([]atomic.Bool, p.Threads())
	for tasks := range 300 {
		runs := make([]int, tasks)
		p.For(tasks, func(worker, task int) {
			if busy[worker].Swap(true) {
				t.Errorf("worker %d runs twice", worker)
			}
			runs[task]++
			busy[worker].Store(false)
		})
		for task, n := range runs {
			if n != 1 {
				t.Fatalf("task %d of %d ran %d times", task, tasks, n)
			}
		}
	}
}

func TestTryReturnsTheLowestError(t *testing.T) {
	err := NewPool(4).Try(100, func(_, task int) error {
		if task%10 == 7 {
			return errors.New(fmt.Sprint(task))
		}
		return nil
	})
	if err == nil || err.Error() != "7" {
		t.Errorf("got %v", err)
	}
}

func TestPanicReachesTheCaller(t *testing.T) {
	defer func() {
		if cause := recover(); cause != "boom" {
			t.Errorf("got %v", cause)
		}
	}()
	NewPool(3).For(50, func(_, task int) {
		if task == 40 {
			panic("boom")
		}
	})
}

func TestTogetherRunsEachTaskOfEachLoopOnce(t *testing.T) {
	counts := [][]int{make([]int, 100), nil, make([]int, 1), make([]int, 37)}
	var loops []Loop
	for _, runs := range counts {
		loops = append(loops, Loop{Tasks: len(runs), Body: func(_, task int) { runs[task]++ }})
	}
	NewPool(5).Together(loops...)
	for i, runs := range counts {
		if slices.ContainsFunc(runs, func(n int) bool { return n != 1 }) {
			t.Errorf("the tasks of loop %d ran %v times", i, runs)
		}
	}
}
