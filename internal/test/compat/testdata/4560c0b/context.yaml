context: plant
nkey: rknnd.nk
