//go:build fleet

package chain

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/kms"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/start/permissions"
	"github.com/expunge-fleet/expunge/services/internal/storage/cloud/cloudtest"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// enforce refuses what KMS would under each of a set's policies that allows the action at all. KMS
// judges by the key that a name leads to, and by the aliases that the key has at that moment.
func enforce(t *testing.T, client *kms.Client, set *atomic.Pointer[permissions.Set]) func(*cloudtest.Call) *cloudtest.Answer {
	return func(c *cloudtest.Call) *cloudtest.Answer {
		var in kms.DescribeKeyInput
		if err := json.Unmarshal(c.Body, &in); err != nil {
			t.Error(err)
		}
		key, err := client.DescribeKey(c.Request.Context(), &in)
		if err != nil {
			return nil
		}
		listing, err := client.ListAliases(c.Request.Context(), &kms.ListAliasesInput{KeyId: key.KeyMetadata.KeyId})
		if err != nil {
			return cloudtest.Lost
		}
		aliases := []string{""}
		for _, alias := range listing.Aliases {
			aliases = append(aliases, *alias.AliasName)
		}
		for _, role := range []string{"requests", "vault", "operator"} {
			if !slices.ContainsFunc(set.Load().Policies[role].Statement, func(s permissions.Statement) bool {
				named, _ := path.Match(s.Resource[0], *key.KeyMetadata.Arn)
				return named && slices.Contains(s.Action, "kms:"+c.Action) && slices.Contains(aliases, s.Condition["ForAnyValue:StringEquals"]["kms:ResourceAliases"])
			}) {
				return c.Refuse(http.StatusBadRequest, "AccessDeniedException")
			}
		}
		return nil
	}
}

func TestTheMasterKeyChangesUnderTheGeneratedPolicies(t *testing.T) {
	moto := cloudtest.Moto(t)
	client := kms.NewFromConfig(moto.SDK())
	for _, way := range []string{"moved", "own"} {
		t.Run("with the alias "+way, func(t *testing.T) {
			old, next, alias, proxy := moto.Key(t), moto.Key(t), "alias/"+way, moto.Proxy(t)
			for name, key := range map[string]string{alias: old, alias + "-2": next} {
				if _, err := client.CreateAlias(t.Context(), &kms.CreateAliasInput{AliasName: &name, TargetKeyId: &key}); err != nil {
					t.Fatal(err)
				}
			}
			var policies atomic.Pointer[permissions.Set]
			proxy.Fault(enforce(t, client, &policies))
			// apply generates and applies the policies, and returns the configuration that they are for.
			apply := func(master, previous string) (string, *config.Config) {
				text := scenario.ShopConfig + fmt.Sprintf("aws: {region: %s, kms_endpoint: %q}\nstorage:\n  master_key: kms://%s\n", cloudtest.Region, proxy.URL, master)
				if previous != "" {
					text += "  previous_master_key: kms://" + previous + "\n"
				}
				cfg, err := config.Parse("expunge.yaml", []byte(text))
				if err != nil {
					t.Fatal(err)
				}
				set, err := permissions.For(cfg, permissions.Options{})
				if err != nil {
					t.Fatal(err)
				}
				policies.Store(&set)
				return text, cfg
			}
			text, cfg := apply(alias, "")
			w := scenario.Run(t, text)
			w.Stock(2)
			documents := []string{w.Put("her passport", ana.ByID())}
			// step leaves the old processes at work for a while under the new policies.
			step := func(master, previous string) {
				w.Config, cfg = apply(master, previous)
				documents = append(documents, w.Put("her passport", ana.ByID()))
				w.Restart()
			}
			rotate := func() error {
				_, err := host.RotateKeys(t.Context(), cfg, w.Dir, kmskey.Open, func(int) {})
				return err
			}

			if way == "own" {
				step(alias, alias+"-2")
				step(alias+"-2", alias)
				alias += "-2"
			} else {
				step(alias, old)
				if err := rotate(); err == nil || !strings.Contains(err.Error(), "the same key") {
					t.Errorf("before the alias has moved, the rotation says %v", err)
				}
				_, err := client.UpdateAlias(t.Context(), &kms.UpdateAliasInput{AliasName: &alias, TargetKeyId: &next})
				w.Must(err)
				w.Reads(documents[0], "her passport")
			}
			w.Must(rotate())
			step(alias, "")
			for _, id := range documents {
				w.Reads(id, "her passport")
			}
			w.Erase(bo.ByEmail())
			w.Gone(bo.Values()...)
			w.Intact(ana)
		})
	}
}
