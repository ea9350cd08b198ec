// Samples an AD8232, or any analogue ECG front end, on a hardware timer. For the Uno, Nano and Mega.
//
//   rrwatch run "serial:///dev/ttyACM0?profile=ecg-text&rate=500"
//
// Not a medical device. While electrodes are on a person, run the computer on its battery with
// nothing else plugged in, or use a USB isolator.

#ifndef __AVR__
#error "This sketch uses Timer1 of the AVR boards: Uno R3, Nano or Mega."
#endif

const long RATE_HZ = 500;
const long BAUD = 115200;  // 11,520 bytes a second; the samples need at most 3,000
const long TIMER_PRESCALER = 8;

const uint8_t ECG_PIN = A0;
const bool HAS_LEAD_OFF_PINS = true;  // false if the front end has none
const uint8_t LEAD_OFF_PLUS_PIN = 10;
const uint8_t LEAD_OFF_MINUS_PIN = 11;

const int LEAD_OFF = -1;
volatile int newestSample;
volatile uint8_t samplesTaken;

// The sample is taken here, so that printing cannot shift its time.
ISR(TIMER1_COMPA_vect) {
  bool leadIsOff = HAS_LEAD_OFF_PINS &&
                   (digitalRead(LEAD_OFF_PLUS_PIN) || digitalRead(LEAD_OFF_MINUS_PIN));
  newestSample = leadIsOff ? LEAD_OFF : analogRead(ECG_PIN);
  samplesTaken++;
}

void setup() {
  Serial.begin(BAUD);
  pinMode(LEAD_OFF_PLUS_PIN, INPUT);
  pinMode(LEAD_OFF_MINUS_PIN, INPUT);

  noInterrupts();
  TCCR1A = 0;
  TCCR1B = bit(WGM12) | bit(CS11);  // restart at OCR1A; count every 8th clock cycle
  TCNT1 = 0;
  OCR1A = F_CPU / TIMER_PRESCALER / RATE_HZ - 1;
  TIMSK1 = bit(OCIE1A);
  interrupts();
}

void loop() {
  noInterrupts();
  int sample = newestSample;
  uint8_t taken = samplesTaken;
  samplesTaken = 0;
  interrupts();
  if (taken == 0) return;

  // If added code has held up the loop, a "?" for each missed sample keeps rrwatch's clock right.
  while (--taken) Serial.println('?');
  if (sample == LEAD_OFF) {
    Serial.println('!');
  } else {
    Serial.println(sample);
  }
}
