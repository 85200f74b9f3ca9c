"""Makes OpenFlow 1.3 switches carry the light-trees that control has decided on."""
