package gateway

func (r router) tokens() {}
