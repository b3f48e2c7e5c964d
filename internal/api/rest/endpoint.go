package rest

import (
	"cmp"
	"context"
	"encoding/json"
	"reflect"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/specs"
)

// maxEndpointBytes bounds the request of an Endpoint.
const maxEndpointBytes = 4 << 20

// payloadShape has room for the inventory of the largest node.
var payloadShape = arguments.Shape{Items: 65_536, Values: 400_000}

// Route describes a route outside the sandbox API, for the OpenAPI document.
type Route struct {
	Method, Path, Description string
	// Payload marks a request between daemons, whose unknown fields are ignored.
	Payload bool
	// BodyType and ReplyType are set where those are not JSON.
	BodyType, ReplyType string
	Request, Result     reflect.Type
	// Selectors are the arguments that narrow what a request changes. An empty one, as from an unset shell
	// variable, is refused unless another has a value.
	Selectors []string
}

// Endpoint is a Route with its types, shared by its server and its clients.
type Endpoint[Req, Res any] struct{ *Route }

// Declare makes an Endpoint and adds it to a list of routes.
func Declare[Req, Res any](list *[]*Route, route Route) Endpoint[Req, Res] {
	route.Request, route.Result = reflect.TypeFor[Req](), reflect.TypeFor[Res]()
	*list = append(*list, &route)
	return Endpoint[Req, Res]{&route}
}

// None is a request or a result with no fields.
type None struct{}

// Read returns the request's arguments.
func (e Endpoint[Req, Res]) Read(c echo.Context) (req Req, err error) {
	if e.Payload {
		body, err := ReadBody(c.Response(), c.Request(), maxEndpointBytes)
		if err == nil && len(body) > 0 {
			err = decodePayload(body, &req)
		}
		return req, err
	}
	bodyLimit := int64(maxEndpointBytes)
	if e.BodyType != "" {
		bodyLimit = 0
	}
	values, err := valuesOf(c, bodyLimit)
	if err == nil {
		err = cmp.Or(values.Decode(&req), e.checkSelectors(values))
	}
	return req, err
}

func (r *Route) checkSelectors(values arguments.Values) (err error) {
	for _, name := range r.Selectors {
		if values.Text(name) != "" {
			return nil
		}
		if string(values[name]) == `""` {
			err = specs.Errorf(specs.CodeInvalidArgument, "%s is empty; give it a value, or leave it out", name)
		}
	}
	return err
}

func decodePayload(body []byte, into any) error {
	err := payloadShape.Check("the payload", body)
	if err == nil {
		err = json.Unmarshal(body, into)
	}
	if err != nil {
		return specs.Errorf(specs.CodeInvalidArgument, "malformed payload: %v", err)
	}
	return nil
}

// Serve adds the endpoint to server.
func (e Endpoint[Req, Res]) Serve(server *Server, rule Rule, serve func(context.Context, Req) (Res, error)) {
	e.ServeRaw(server, rule, func(c echo.Context, req Req) error {
		result, err := serve(c.Request().Context(), req)
		if err != nil {
			return err
		}
		return writeJSON(c, result)
	})
}

// ServeRaw adds the endpoint with a handler that writes its own answer.
func (e Endpoint[Req, Res]) ServeRaw(server *Server, rule Rule, serve func(echo.Context, Req) error) {
	server.Handle(e.Method, e.Path, rule, func(c echo.Context) error {
		req, err := e.Read(c)
		if err != nil {
			return err
		}
		return serve(c, req)
	})
}

// Call calls the endpoint.
func (e Endpoint[Req, Res]) Call(ctx context.Context, client *Client, req Req) (result Res, err error) {
	err = client.Do(ctx, Request{Method: e.Method, Path: e.Path, Arguments: req}, &result)
	return result, err
}
