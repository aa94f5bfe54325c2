package requests

import "github.com/expunge-fleet/expunge/services/internal/worker"

func (s *service) doors() []worker.Task { return nil }
