import { testSeeds } from '../simulation/s3-seeds.js'

testSeeds(61, 560)
