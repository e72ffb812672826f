// A radiator on a solid-state relay, for an Arduino Uno or Nano (ATmega328P).
//
// The relay's input goes between pin 9 and GND. Put 10 kilohms across it too: the pin floats while
// the board starts. A relay that fails usually fails on, so the radiator needs a thermal cut-out.
//
// 115200 baud, 8N1. Each line, both ways, is $TEXT*CCCC, where CCCC is the CRC-16/CCITT-FALSE of
// TEXT in upper-case hexadecimal.
//
//   ID            hil-ssr 1   the firmware and the version of this protocol
//   SET duty ms   OK duty     on for duty/10000 of the time, until ms pass without SET or GET
//   GET           OK duty     the duty in force: 0 after a reset or after silence
//   all else      ERR         changes nothing, and does not count as a sign of life

#include <Arduino.h>
#include <avr/wdt.h>
#include <util/crc16.h>

const uint8_t RELAY_PIN = 9;
const uint16_t ALWAYS_ON = 10000;
const uint16_t SLOT_MS = 100;  // whole mains cycles, at 50 Hz and at 60 Hz
const uint32_t SHORTEST_SILENCE_MS = 100;
const uint32_t LONGEST_SILENCE_MS = 3600000;

uint16_t duty = 0;
uint16_t owed = 0;  // time on that is due but does not fill a slot yet
uint32_t slotStart = 0;
uint32_t lastHeard = 0;
uint32_t silenceMs = 0;

char line[32];
uint8_t length = 0;
bool inLine = false;

void formatChecksum(const char *text, char *hex) {
  uint16_t crc = 0xFFFF;
  while (*text) crc = _crc_xmodem_update(crc, *text++);
  sprintf(hex, "%04X", crc);
}

void reply(const char *text) {
  char hex[5];
  formatChecksum(text, hex);
  Serial.print('$');
  Serial.print(text);
  Serial.print('*');
  Serial.print(hex);
  Serial.print('\n');
}

void switchOff() {
  duty = owed = 0;
  digitalWrite(RELAY_PIN, LOW);
}

// Reads one to seven digits and the character `end`, and moves `text` past them.
bool readNumber(const char *&text, char end, uint32_t &number) {
  uint8_t digits = 0;
  for (number = 0; isdigit(*text) && digits < 7; digits++) number = 10 * number + (*text++ - '0');
  return digits > 0 && *text++ == end;
}

bool set(const char *arguments) {
  uint32_t newDuty, ms;
  if (!readNumber(arguments, ' ', newDuty) || !readNumber(arguments, '\0', ms)) return false;
  if (newDuty > ALWAYS_ON || ms < SHORTEST_SILENCE_MS || ms > LONGEST_SILENCE_MS) return false;
  duty = newDuty;
  silenceMs = ms;
  if (duty == 0) switchOff();
  return true;
}

// Cuts the checksum off the line, and tells whether it was right.
bool checkLine() {
  if (length < 5 || length == sizeof line || line[length - 5] != '*') return false;
  line[length] = line[length - 5] = '\0';
  char hex[5];
  formatChecksum(line, hex);
  return strlen(line) + 5 == length && strcmp(hex, line + length - 4) == 0;
}

void obey() {
  if (!checkLine()) return reply("ERR");
  if (strcmp(line, "ID") == 0) return reply("hil-ssr 1");
  bool understood = strcmp(line, "GET") == 0 || (strncmp(line, "SET ", 4) == 0 && set(line + 4));
  if (!understood) return reply("ERR");
  lastHeard = millis();
  char text[10];
  sprintf(text, "OK %u", duty);
  reply(text);
}

void receive(char c) {
  if (c == '$') {
    inLine = true;
    length = 0;
  } else if (inLine && (c == '\n' || c == '\r')) {
    inLine = false;
    obey();
  } else if (inLine && length < sizeof line) {
    line[length++] = c;
  }
}

// Each slot is wholly on or off. The remainder is carried over, so the mean is exactly the duty.
void driveRelay() {
  if (millis() - lastHeard > silenceMs) switchOff();
  if (millis() - slotStart < SLOT_MS) return;
  slotStart += SLOT_MS;
  owed += duty;
  bool on = owed >= ALWAYS_ON;
  if (on) owed -= ALWAYS_ON;
  digitalWrite(RELAY_PIN, on);
}

void setup() {
  MCUSR = 0;
  wdt_enable(WDTO_500MS);  // if this program hangs, the chip restarts, with the relay off
  switchOff();
  pinMode(RELAY_PIN, OUTPUT);
  Serial.begin(115200);
}

void loop() {
  wdt_reset();
  driveRelay();
  if (Serial.available()) receive(Serial.read());
}
