package statespace

// Price is the deviance that a degree of freedom must gain. Half of it is Akaike's: what fitting
// gains on these readings and will not on new ones. The rest allows for picking the best of many
// models, and for their cost in time.
const Price = 4.0

// Score is the rule by which models of the same readings compete: the deviance of their predictions, plus the price
// of what was fitted. A term that was chosen among many counts one degree of freedom for that
// choice, and a frequency three. The lower score wins.
func Score(deviance, degreesOfFreedom float64) float64 { return deviance + Price*degreesOfFreedom }
