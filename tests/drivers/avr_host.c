// Runs an Arduino Uno's firmware in simavr, never faster than real time, with its UART on a pty.
// It prints the pty's name and then events, as "milliseconds name value", by the chip's clock.
// A byte on standard input resets the chip, and the end of that input ends the program.

#include <fcntl.h>
#include <pty.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { CYCLES_PER_MS = 16000, CYCLES_PER_BYTE = 2000 };

static avr_t *avr;
static int port;
static FILE *events;

static void report(const char *name, unsigned value) {
  fprintf(events, "%.1f %s %u\n", (double)avr->cycle / CYCLES_PER_MS, name, value);
  fflush(events);
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
  char byte = value;
  if (byte == '\n') report("reply", 0);
  if (write(port, &byte, 1) != 1) report("lost", value);
}

static double wall_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

// Pin 9 is PB1. It drives the relay when it is an output and high.
static unsigned relay(void) {
  avr_ioport_state_t state;
  avr_ioctl(avr, AVR_IOCTL_IOPORT_GETSTATE('B'), &state);
  return (state.port & state.ddr) >> 1 & 1;
}

static void quieten_uart(void) {
  uint32_t flags = 0;  // neither echo to the console nor sleep while the firmware polls
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
}

int main(int count, char **arguments) {
  events = fdopen(dup(1), "w");
  dup2(2, 1);  // simavr prints too
  elf_firmware_t firmware = {0};
  int client;
  struct termios raw = {0};
  cfmakeraw(&raw);
  if (count != 2 || elf_read_firmware(arguments[1], &firmware)) return 1;
  if (openpty(&port, &client, NULL, &raw, NULL)) return 1;
  fcntl(port, F_SETFL, O_NONBLOCK);
  fcntl(0, F_SETFL, O_NONBLOCK);

  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  firmware.frequency = CYCLES_PER_MS * 1000;
  avr_load_firmware(avr, &firmware);
  quieten_uart();
  avr_irq_t *uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
  avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_byte, NULL);
  fprintf(events, "%s\n", ttyname(client));

  double start = wall_ms();
  unsigned on = 0;
  for (unsigned long turn = 0;; turn++) {
    for (avr_cycle_count_t end = avr->cycle + CYCLES_PER_BYTE; avr->cycle < end;) {
      int state = avr_run(avr);
      if (state == cpu_Done || state == cpu_Crashed) return 1;
    }
    unsigned char byte;
    if (read(port, &byte, 1) == 1) avr_raise_irq(uart + UART_IRQ_INPUT, byte);
    if (relay() != on) report("relay", on = !on);
    if (turn % 80) continue;
    report("tick", 0);
    ssize_t asked = read(0, &byte, 1);
    if (asked == 0) return 0;
    if (asked == 1) {
      avr_reset(avr);
      quieten_uart();
      report("reset", 0);
    }
    double ahead = start + (double)avr->cycle / CYCLES_PER_MS - wall_ms();
    if (ahead > 0) usleep(ahead * 1000);
  }
}
