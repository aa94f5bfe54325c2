package gateway

func (r router) intake() {}
