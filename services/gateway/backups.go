package gateway

func (r router) backups() {}
