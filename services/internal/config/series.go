package config

// Series is an event series, of which the lake is the only copy.
type Series struct {
	Name string `yaml:"name"`
	// Time is the path of the field that dates a row, which a retention rule needs.
	Time string `yaml:"time"`
}

func finishSeries(*Config, *report) {}
