package looks

import "testing"

func TestJoinedDraftsShareOnlyTheKindsThatMatchAlike(t *testing.T) {
	got := Join(`identifiers:
  email: {match: email}  # GUESS: a
  user-id: {match: uuid}  # GUESS: b

stores:
  - name: shop
    identifiers:
      user-id: user
`, `identifiers:
  email: {match: email}  # GUESS: c
  user-id: {match: integer}  # GUESS: d

stores:
  - name: shop
    tables:
      - name: shop
        identifiers: {email: email, user-id: id}
`)
	if want := `identifiers:
  email: {match: email}  # GUESS: a
  user-id: {match: uuid}  # GUESS: b
  user-id-2: {match: integer}  # GUESS: d

stores:
  - name: shop
    identifiers:
      user-id: user
  - name: shop-2
    tables:
      - name: shop
        identifiers: {email: email, user-id-2: id}
`; got != want {
		t.Errorf("got:\n%s", got)
	}
}
