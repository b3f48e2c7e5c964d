//go:build field

package realwork

import (
	"encoding/json"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// runCode runs Python that must end with no exception. It reads the result from its text, as a model does.
func (m machine) runCode(code string) (result specs.CodeResult, reply *mcp.CallToolResult) {
	m.t.Helper()
	reply = m.call("sandbox_run_code", specs.CodeRequest{SandboxID: m.SandboxID, Code: code})
	text := reply.Content[0].(*mcp.TextContent).Text
	if json.Unmarshal([]byte(text), &result) != nil || result.Status != specs.StatusExited || result.Exception != nil {
		m.t.Fatalf("%s\ngave %s", code, text)
	}
	return result, reply
}

func analysis(t *testing.T, f fleet) {
	m := f.createOnline(t)
	m.put("sales.csv", "city,units,price\nZürich,10,2.5\nOslo,50,2\nZürich,5,5\nOslo,20,5\n")

	loaded, _ := m.runCode("import pandas as pd\nsales = pd.read_csv('sales.csv')\nsales.shape")
	expect.Equal(t, "the table's shape", loaded.Value, "(4, 3)")

	summed, _ := m.runCode(`revenue = (sales.units * sales.price).groupby(sales.city).sum()
print(revenue.idxmax())
revenue`)
	expect.Equal(t, "what it printed", summed.Stdout, "Oslo\n")
	expect.Equal(t, "its value", summed.Value, "city\nOslo      200.0\nZürich     50.0\ndtype: float64")

	drawn, reply := m.runCode(`import matplotlib.pyplot as plt
revenue.plot.bar(color=['#dc143c', '#1e90ff'])
plt.show()`)
	expect.Equal(t, "warnings", drawn.Stderr, "")
	chart := pictureIn(t, reply)
	oslo, zurich := countPixels(chart, chart.Bounds(), 0xdc143c), countPixels(chart, chart.Bounds(), 0x1e90ff)
	if ratio := float64(oslo) / float64(max(1, zurich)); zurich < 1000 || ratio < 3.8 || ratio > 4.2 {
		t.Errorf("the bars have %d and %d pixels, and should be as 200 to 50", oslo, zurich)
	}

	// The interpreter that is already running finds what is installed now.
	installed, _ := m.runCode("!pip install -q summer\nimport summer\nsummer.main()")
	expect.Equal(t, "a new package", installed.Stdout, "sum 45\n")
}
