package intake

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/format/jsonpath"
)

func triggerKey(t config.Trigger, id string) string { return t.Name + ":" + id }

func readTrigger(t config.Trigger, body []byte) (api.Submission, error) {
	in := api.Submission{Identifiers: api.Identifiers{}, Regulation: t.Regulation}
	var event jsonpath.Object
	if err := api.Decode(body, &event); err != nil {
		return in, err
	}
	var badKey error
	in.Key, badKey = keyOf(t, event)
	if err := checkConditions(t, event); err != nil {
		return in, err
	}
	for _, kind := range slices.Sorted(maps.Keys(t.Identifiers)) {
		values, err := textsAt(event, t.Identifiers[kind])
		if err != nil {
			return in, err
		}
		if len(values) > 0 {
			in.Identifiers[kind] = values
		}
	}
	if len(in.Identifiers) == 0 {
		return in, fmt.Errorf("the event has no identifier at %v", slices.Sorted(maps.Values(t.Identifiers)))
	}
	return in, badKey
}

// checkConditions filters an event only on evidence. One that lacks a field may be a deletion whose
// publisher has renamed or moved that field, so it is refused, unless another condition rules it out.
func checkConditions(t config.Trigger, event jsonpath.Object) (refusal error) {
	for _, path := range slices.Sorted(maps.Keys(t.When)) {
		switch found, err := event.Find(path); {
		case err != nil:
			refusal = cmp.Or(refusal, err)
		case slices.ContainsFunc(found, func(v any) bool { return fmt.Sprint(v) == t.When[path] }):
		case event.Has(path) || slices.Contains(t.Optional, path):
			return errFiltered
		default:
			refusal = cmp.Or(refusal, fmt.Errorf("the event has nothing at %s, which the trigger's when tests", path))
		}
	}
	return refusal
}

func keyOf(t config.Trigger, event jsonpath.Object) (string, error) {
	if t.Key == "" {
		return "", nil
	}
	keys, err := textsAt(event, t.Key)
	if len(keys) > 1 {
		return "", fmt.Errorf("the event has several keys at %s", t.Key)
	} else if len(keys) == 1 {
		return triggerKey(t, keys[0]), nil
	}
	return "", err
}

// textsAt returns the strings and numbers at a path. A blank string is how many
// publishers say that there is no value.
func textsAt(event jsonpath.Object, path jsonpath.Path) (texts []string, err error) {
	found, err := event.Find(path)
	for _, value := range found {
		switch value.(type) {
		case string, json.Number:
			if text := fmt.Sprint(value); strings.TrimSpace(text) != "" {
				texts = append(texts, text)
			}
		default:
			return nil, fmt.Errorf("the value at %s is neither a string nor a number", path)
		}
	}
	return texts, err
}
