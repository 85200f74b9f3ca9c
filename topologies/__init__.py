"""The bundled topologies, installed as `wdm_ryu_app.topologies`."""
