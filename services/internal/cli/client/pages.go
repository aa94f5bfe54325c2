package client

import (
	"context"
	"iter"
	"net/http"
	"net/url"
)

// Pages yields the items of a list, page after page. open returns a page's
// items and the cursor of the next.
func Pages[Page, Item any](ctx context.Context, c *Client, path string, query url.Values, open func(Page) ([]Item, string)) iter.Seq2[Item, error] {
	query.Set("limit", "500")
	return Paged("", func(cursor string) ([]Item, string, error) {
		if cursor != "" {
			query.Set("cursor", cursor)
		}
		page, err := Call[Page](ctx, c, http.MethodGet, path+"?"+query.Encode(), nil)
		items, next := open(page)
		return items, next, err
	})
}

// Paged yields the items that fetch returns, from a cursor on.
func Paged[Item any](cursor string, fetch func(cursor string) (items []Item, next string, err error)) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		for {
			items, next, err := fetch(cursor)
			if err != nil {
				var none Item
				yield(none, err)
				return
			}
			for _, item := range items {
				if !yield(item, nil) {
					return
				}
			}
			if next == "" {
				return
			}
			cursor = next
		}
	}
}
