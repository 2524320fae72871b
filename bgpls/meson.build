bgpls = declare_dependency(dependencies: wire)
