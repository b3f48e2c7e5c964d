package metrics

import "github.com/prometheus/client_golang/prometheus"

// Figures takes the values of one scrape.
type Figures struct {
	into   chan<- prometheus.Metric
	labels prometheus.Labels
}

// With returns Figures whose values have one label.
func (f Figures) With(label, value string) Figures {
	return Figures{f.into, prometheus.Labels{label: value}}
}

// Gauge adds a value that can rise and fall.
func (f Figures) Gauge(name, help string, value float64) {
	f.add(name, help, prometheus.GaugeValue, value)
}

// Counter adds a value that only rises.
func (f Figures) Counter(name, help string, value float64) {
	f.add(name, help, prometheus.CounterValue, value)
}

func (f Figures) add(name, help string, kind prometheus.ValueType, value float64) {
	f.into <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, f.labels), kind, value)
}

// Collect calls collect at each scrape. It is for series that come and go, or that cannot always be measured.
func (s *Set) Collect(collect func(Figures)) { s.registry.MustRegister(collector(collect)) }

type collector func(Figures)

func (collector) Describe(chan<- *prometheus.Desc)        {}
func (c collector) Collect(into chan<- prometheus.Metric) { c(Figures{into: into}) }
