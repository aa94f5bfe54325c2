package gateway

func (r router) documents() {}
