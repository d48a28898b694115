"""Maps of the plane under which a field is isotropic."""
