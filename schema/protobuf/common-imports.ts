// Confluent's serializers and Connect import these files without registering them, as their registry has them built in.

function googleType(declarations: string): string {
  return `syntax = "proto3"; package google.type; ${declarations}`
}

function enumeration(name: string, unspecified: string, values: string): string {
  const members = [`${unspecified}_UNSPECIFIED`, ...values.split(' ')].map((value, number) => `${value} = ${number};`)
  return googleType(`enum ${name} { ${members.join(' ')} }`)
}

export const COMMON_IMPORTS: ReadonlyMap<string, string> = new Map([
  [
    'confluent/meta.proto',
    `syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";
    message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }`,
  ],
  [
    'confluent/type/decimal.proto',
    'syntax = "proto3"; package confluent.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }',
  ],
  ['google/type/date.proto', googleType('message Date { int32 year = 1; int32 month = 2; int32 day = 3; }')],
  [
    'google/type/timeofday.proto',
    googleType('message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }'),
  ],
  [
    'google/type/money.proto',
    googleType('message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }'),
  ],
  ['google/type/decimal.proto', googleType('message Decimal { string value = 1; }')],
  ['google/type/latlng.proto', googleType('message LatLng { double latitude = 1; double longitude = 2; }')],
  [
    'google/type/dayofweek.proto',
    enumeration('DayOfWeek', 'DAY_OF_WEEK', 'MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY SUNDAY'),
  ],
])
