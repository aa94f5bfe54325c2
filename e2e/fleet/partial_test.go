//go:build fleet

package fleet

import (
	"context"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
)

// inPart does half of a batch, and answers 200 with the rest as not done. It
// reports false, having changed nothing, if the call is no batch.
func (c *cloud) inPart(asked call) (answer, bool) {
	switch {
	case asked.api == "s3" && asked.URL.Query().Has("delete"):
		return c.deleteInPart(asked), true
	case asked.operation == "BatchGetItem":
		return c.getInPart(asked)
	}
	return answer{}, false
}

type deletion struct {
	XMLName xml.Name `xml:"Delete"`
	Quiet   bool
	Objects []object `xml:"Object"`
}

type object struct {
	Key     string
	Version string `xml:"VersionId,omitempty"`
	Code    string `xml:",omitempty"`
}

func (c *cloud) deleteInPart(asked call) answer {
	var batch deletion
	var result struct {
		XMLName xml.Name `xml:"DeleteResult"`
		Errors  []object `xml:"Error"`
	}
	if xml.Unmarshal(asked.body, &batch) != nil {
		return c.forward(asked)
	}
	rest := batch.Objects[len(batch.Objects)/2:]
	if batch.Objects = batch.Objects[:len(batch.Objects)/2]; len(batch.Objects) > 0 {
		body, _ := xml.Marshal(batch) // strings always encode
		if a := c.forward(c.signed(asked, body)); a.status != http.StatusOK || xml.Unmarshal(a.body, &result) != nil {
			return a
		}
	}
	for _, o := range rest {
		o.Code = "InternalError"
		result.Errors = append(result.Errors, o)
	}
	body, _ := xml.Marshal(result)
	return answer{http.StatusOK, nil, body}
}

// signed returns an S3 call with another body.
func (c *cloud) signed(asked call, body []byte) call {
	env := c.stack.project.Services["operator"].Environment
	digest, hash := md5.Sum(body), fmt.Sprintf("%x", sha256.Sum256(body))
	asked.Request, asked.body = asked.Clone(context.Background()), body
	asked.ContentLength = int64(len(body))
	asked.Header = http.Header{"Content-Md5": {base64.StdEncoding.EncodeToString(digest[:])}, "X-Amz-Content-Sha256": {hash}}
	key := aws.Credentials{AccessKeyID: *env["AWS_ACCESS_KEY_ID"], SecretAccessKey: *env["AWS_SECRET_ACCESS_KEY"]}
	if err := v4.NewSigner().SignHTTP(context.Background(), key, asked.Request, hash, "s3", *env["EXPUNGE_AWS_REGION"], time.Now()); err != nil {
		c.stack.t.Error(err)
	}
	return asked
}

// getInPart leaves half of the keys unprocessed. DynamoDB always processes one.
func (c *cloud) getInPart(asked call) (answer, bool) {
	type tables = map[string]map[string]any
	var now, later struct{ RequestItems tables }
	if json.Unmarshal(asked.body, &now) != nil || json.Unmarshal(asked.body, &later) != nil {
		return answer{}, false
	}
	for table, wanted := range now.RequestItems {
		keys := wanted["Keys"].([]any)
		if len(keys) < 2 {
			return answer{}, false
		}
		wanted["Keys"], later.RequestItems[table]["Keys"] = keys[:len(keys)/2], keys[len(keys)/2:]
	}
	asked.body, _ = json.Marshal(now) // what was decoded encodes
	a := c.forward(asked)
	var result map[string]any
	if a.status != http.StatusOK || json.Unmarshal(a.body, &result) != nil {
		return a, false
	}
	result["UnprocessedKeys"] = later.RequestItems
	body, _ := json.Marshal(result)
	return answer{http.StatusOK, nil, body}, true
}
