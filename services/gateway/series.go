package gateway

func (r router) series() {}
