package client

import (
	"context"
	"iter"
	"net/http"
	"net/url"
)

// pages yields the items of a list, page after page. open returns a page's
// items and the cursor of the next.
func pages[Page, Item any](ctx context.Context, c *Client, path string, query url.Values, open func(Page) ([]Item, string)) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		for query.Set("limit", "500"); ; {
			page, err := call[Page](ctx, c, http.MethodGet, path+"?"+query.Encode(), nil)
			if err != nil {
				var none Item
				yield(none, err)
				return
			}
			items, next := open(page)
			for _, item := range items {
				if !yield(item, nil) {
					return
				}
			}
			if next == "" {
				return
			}
			query.Set("cursor", next)
		}
	}
}
