package client_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/client"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

var _ specs.Service = (*client.Client)(nil)

type transport func(*http.Request) (*http.Response, error)

func (f transport) RoundTrip(request *http.Request) (*http.Response, error) { return f(request) }

func answer(status int, body string) *http.Response {
	return &http.Response{StatusCode: status, Body: io.NopCloser(strings.NewReader(body))}
}

func clientOn(t *testing.T, token string, send transport) *client.Client {
	return expect.Value(client.New(client.Config{URL: "https://fleet.test/", Token: token, Transport: send}))(t)
}

func TestEveryOperationHasAMethodThatCallsItsRouteAndReturnsItsRefusal(t *testing.T) {
	called := map[string]bool{}
	fleet := clientOn(t, "t", func(r *http.Request) (*http.Response, error) {
		called[r.Method+" "+r.URL.Path] = true
		return answer(http.StatusConflict, `{"code": "conflict", "detail": "no"}`), nil
	})
	for method, value := range reflect.ValueOf(fleet).Methods() {
		if method.Name == "Close" {
			continue
		}
		args := []reflect.Value{reflect.ValueOf(t.Context())}
		for i := 1; i < value.Type().NumIn(); i++ {
			args = append(args, reflect.Zero(value.Type().In(i)))
		}
		results := value.Call(args)
		err, _ := results[len(results)-1].Interface().(error)
		refusal, ok := errors.AsType[*specs.Error](err)
		if !ok || *refusal != (specs.Error{Code: "conflict", Message: "no"}) {
			t.Errorf("%s returns %#v", method.Name, err)
		}
		if signature := method.Type.String(); mentionsInternal(method.Type) {
			t.Errorf("%s exposes an internal type: %s", method.Name, signature)
		}
	}
	emptyIDs := strings.NewReplacer(":sandbox_id", "", ":exec_id", "", ":snapshot_id", "", ":port", "0")
	for _, op := range operations.All() {
		if !op.ServedBy(fleet) || !called[op.Method+" "+emptyIDs.Replace(op.Path)] {
			t.Errorf("client.Client has no method for %s (%s %s); add one to client/operations.go", op.Name, op.Method, op.Path)
		}
	}
}

func mentionsInternal(function reflect.Type) (found bool) {
	for _, types := range []func(func(reflect.Type) bool){function.Ins(), function.Outs()} {
		for typ := range types {
			found = found || strings.Contains(typ.PkgPath(), "/internal/")
		}
	}
	return found
}

func TestNewNamesTheFieldThatIsWrong(t *testing.T) {
	const url = "https://fleet.test"
	for want, config := range map[string]client.Config{
		"Config.URL must be":       {URL: "fleet.test:12080", Token: "t"},
		"Config.Token is empty":    {URL: url, Token: " \n"},
		"Config.InsecurePlainHTTP": {URL: "http://fleet.test", Token: "t"},
		"read the CA bundle":       {URL: url, Token: "t", CAFile: t.TempDir() + "/missing.pem"},
		"set only one":             {URL: url, Token: "t", CAFile: "ca.pem", Transport: http.DefaultTransport},
	} {
		expect.Contains(t, fmt.Sprint(expect.ErrOf(client.New(config))), want)
	}
	t.Setenv("CYNODE_STATE_DIR", t.TempDir())
	t.Setenv("CYNODE_TOKEN", "")
	expect.Equal(t, "ErrNoToken", errors.Is(expect.ErrOf(client.FromEnvironment()), client.ErrNoToken), true)
}
