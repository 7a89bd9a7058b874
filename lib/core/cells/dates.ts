// Dates in their usual spellings. A time without a zone is taken as UTC, never as the machine's.

export const DATE_ORDERS = ['dmy', 'mdy'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

/** Milliseconds since 1970 under each order. It is NaN under one that does not fit, but never under both. */
export type WrittenDate = Readonly<Record<DateOrder, number>>;

const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const LONGEST_DATE = 64;

const TIME =
  /(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?(?:Z|UTC|GMT)? ?(?:([+-])(\d\d):?(\d\d)?)?$/i;
const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)$/;
const YEAR_AND_MONTH = /^([12]\d{3})[-/](\d\d)$/;
const YEAR_LAST = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)$/;
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i;
const DAY_AND_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[ /-]?([a-z]{3,9})\.?,?[ /-]?(\d{4}|\d\d)$/i;
const NAME_AND_DAY = /^([a-z]{3,9})\.?[ -](?:(\d\d?)(?:st|nd|rd|th)?,?[ -])?(\d{4})$/i;

type Groups = (string | undefined)[] | null;

function dayOf(yearText: string, month: number, day: number): number {
  // Two digits mean 1969 to 2068, as in POSIX.
  const year = Number(yearText) + (yearText.length > 2 ? 0 : Number(yearText) < 69 ? 2000 : 1900);
  if (year < 100 || month < 1 || month > 12 || day < 1) return NaN;
  const time = Date.UTC(year, month - 1, day);
  return day <= 28 || time < Date.UTC(year, month, 1) ? time : NaN;
}

function monthOf(name: string): number {
  return 1 + MONTHS.findIndex((month) => month.startsWith(name.toLowerCase()));
}

/** A day whose spelling leaves no doubt about the month; or else NaN. */
function plainDay(text: string): number {
  let match = YEAR_FIRST.exec(text);
  if (match) return dayOf(match[1], Number(match[3]), Number(match[4]));
  if ((match = YEAR_AND_MONTH.exec(text))) return dayOf(match[1], Number(match[2]), 1);
  const named = text.replace(WEEKDAY, '');
  if ((match = DAY_AND_NAME.exec(named))) return dayOf(match[3], monthOf(match[2]), Number(match[1]));
  if ((match = NAME_AND_DAY.exec(named))) return dayOf(match[3], monthOf(match[1]), Number(match.at(2) ?? 1));
  return NaN;
}

function timeOfDay(groups: NonNullable<Groups>): number {
  const [, hours, minutes, seconds = '0', half, sign, zoneHours = '0', zoneMinutes = '0'] = groups;
  const [hour, minute, second] = [Number(hours), Number(minutes), Number(seconds.replace(',', '.'))];
  if (hour > (half ? 12 : 24) || minute > 59 || second >= 61) return NaN;
  const fullHour = half ? (hour % 12) + (/p/i.test(half) ? 12 : 0) : hour;
  const zone = (sign === '-' ? -1 : 1) * (60 * Number(zoneHours) + Number(zoneMinutes));
  return 60_000 * (60 * fullHour + minute - zone) + Math.round(1e6 * second) / 1000;
}

/** Reads trimmed text. A bare year or a bare time is not a date. */
export function parseDate(text: string): WrittenDate | undefined {
  if (text.length < 6 || text.length > LONGEST_DATE) return undefined;
  const clock = text.includes(':') ? TIME.exec(text) : null;
  const [day, time] = clock ? [text.slice(0, clock.index), timeOfDay(clock)] : [text, 0];
  const match = YEAR_LAST.exec(day);
  // 1.2.10 is a version and 10-11-12 could be anything.
  const isYearLast = match && (match[4].length === 4 || match[2] === '/' || /^\d\d\.\d\d\./.test(day));
  const dmy = time + (isYearLast ? dayOf(match[4], Number(match[3]), Number(match[1])) : plainDay(day));
  const mdy = isYearLast ? time + dayOf(match[4], Number(match[1]), Number(match[3])) : dmy;
  return Number.isNaN(dmy) && Number.isNaN(mdy) ? undefined : { dmy, mdy };
}
