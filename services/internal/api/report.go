package api

import (
	"strconv"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// GetReport counts the requests that people made.
const GetReport rpc.Method[Filter, Statistics] = "requests.report"

// Statistics is a report: the figures that a regulator asks for, as they stand when it is made.
type Statistics struct {
	Filter
	Made time.Time `json:"made"`
	Rows []Figures `json:"rows" doc:"One for each regulation and right that has requests."`
	// Total has neither a regulation nor a right.
	Total Figures `json:"total"`
	// Periods run from that of the first request to that of the last.
	Periods []Period `json:"periods"`
	Unit    string   `json:"unit" enum:"week,month,year" doc:"The length of a period. A week begins on Monday."`
}

// Figures counts some requests.
type Figures struct {
	Regulation string                 `json:"regulation,omitempty"`
	Right      string                 `json:"right,omitempty" enum:"erasure,access"`
	Received   int                    `json:"received"`
	Outcomes   map[ledger.Outcome]int `json:"outcomes"`
	Extended   int                    `json:"extended"`
	OnTime     int                    `json:"on_time" doc:"Answered by their deadline. One that was cancelled, or has no deadline, is neither on time nor late."`
	Late       int                    `json:"late" doc:"Answered after it."`
	Overdue    int                    `json:"overdue" doc:"Open, and past it."`
	MedianDays *float64               `json:"median_days" doc:"From asking to the answer, to a tenth of a day; null if none was answered."`
	MeanDays   *float64               `json:"mean_days"`
}

// Period counts the requests that were asked for from one day up to the next period's.
type Period struct {
	From     string                 `json:"from"`
	Received int                    `json:"received"`
	Outcomes map[ledger.Outcome]int `json:"outcomes"`
}

// Table returns the figures as text: a header, the rows, and the total.
func (r Statistics) Table() [][]string {
	header := []string{"regulation", "right", "received"}
	for _, outcome := range ledger.Outcomes() {
		header = append(header, strings.ReplaceAll(string(outcome), "-", "_"))
	}
	table := [][]string{append(header, "extended", "on_time", "late", "overdue", "median_days", "mean_days")}
	r.Total.Regulation, r.Total.Right = "total", "all"
	for _, f := range append(r.Rows[:len(r.Rows):len(r.Rows)], r.Total) {
		row := []string{f.Regulation, f.Right, strconv.Itoa(f.Received)}
		for _, outcome := range ledger.Outcomes() {
			row = append(row, strconv.Itoa(f.Outcomes[outcome]))
		}
		table = append(table, append(row, strconv.Itoa(f.Extended), strconv.Itoa(f.OnTime), strconv.Itoa(f.Late), strconv.Itoa(f.Overdue), days(f.MedianDays), days(f.MeanDays)))
	}
	return table
}

func days(n *float64) string {
	if n == nil {
		return ""
	}
	return strconv.FormatFloat(*n, 'f', 1, 64)
}
