package dynamotable

import (
	"context"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/expunge-fleet/expunge/services/internal/storage/cloud"
)

// Advise returns the settings of each table that endanger erasure, each with what to do.
func (t *tables) Advise(ctx context.Context, _ string) []string {
	a := &cloud.Advice{About: "dynamodb://" + t.prefix}
	datasets, err := t.existing(ctx)
	a.Read(err, "tables", "dynamodb:ListTables")
	for _, dataset := range datasets {
		a.About = "table " + *t.name(dataset)
		t.adviseOnTTL(ctx, a, dataset)
		if kept, err := t.pointInTime(ctx, dataset); a.Read(err, "point-in-time recovery", "dynamodb:DescribeContinuousBackups") && kept > 0 {
			a.Add("has point-in-time recovery, which can bring erased rows back for %d days; turn it off, since the rows can be computed again", kept/day)
		}
		described, err := t.describe(ctx, dataset)
		if !a.Read(err, "stream", "dynamodb:DescribeTable") {
			continue
		} else if streamWindow(described) > 0 {
			a.Add("has a stream, which keeps erased values for 24 hours and hands them to its readers; turn it off, or make it KEYS_ONLY")
		}
		for _, kind := range copyKinds {
			if found, err := t.search(ctx, kind, described); a.Read(err, kind.name, kind.actions) && len(found) > 0 {
				a.Add("has %s, which no erasure reaches; %s", kind.name, kind.cure)
			}
		}
	}
	return a.Lines
}

func (t *tables) adviseOnTTL(ctx context.Context, a *cloud.Advice, dataset string) {
	ttl, err := t.describeTTL(ctx, dataset)
	if !a.Read(err, "TTL setting", "dynamodb:DescribeTimeToLive") {
		return
	}
	on := ttl.TimeToLiveStatus == types.TimeToLiveStatusEnabled || ttl.TimeToLiveStatus == types.TimeToLiveStatusEnabling
	if attribute := aws.ToString(ttl.AttributeName); on && attribute != ttlField {
		a.Add("has TTL on the attribute %q, so the wrong rows expire; set it to %q", attribute, ttlField)
	} else if !on {
		if expiring, err := t.expiring(ctx, dataset); a.Read(err, "rows", "dynamodb:Scan") && expiring {
			a.Add("has TTL off, so expired rows stay; turn it on for the attribute %q", ttlField)
		}
	}
}

// expiring reports whether a dataset's rows expire. The first that is no tombstone tells.
func (t *tables) expiring(ctx context.Context, dataset string) (bool, error) {
	for it, err := range t.items(ctx, &dynamodb.ScanInput{
		TableName: t.name(dataset), Limit: aws.Int32(readsToACall),
		ProjectionExpression: aws.String("#digest, #ttl"), ExpressionAttributeNames: map[string]string{"#digest": digestField, "#ttl": ttlField},
	}) {
		if err != nil || textIn(it, digestField) != "" {
			return it[ttlField] != nil, err
		}
	}
	return false, nil
}
