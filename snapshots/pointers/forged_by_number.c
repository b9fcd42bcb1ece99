// Each write goes to `target` by an address that was a plain number on the way.
// expect: not-race-free
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static char target, *origin, text[32];
static uintptr_t address;

static void *parse(void *arg) { return (void *)strtoul(text, 0, 16); }

static void *work(void *arg) {
  char bytes[sizeof(char *)], *copied;
  origin[address] = 1;
  read(0, bytes, sizeof bytes);
  for (size_t i = 0; i < sizeof bytes; i++) ((char *)&copied)[i] = bytes[i];
  *copied = 2;
  return arg;
}

int main(void) {
  pthread_t parser, worker;
  void *parsed;
  address = (uintptr_t)&target;
  sprintf(text, "%lx", (unsigned long)address);
  pthread_create(&parser, 0, parse, 0);
  pthread_join(parser, &parsed);
  pthread_create(&worker, 0, work, 0);
  *(char *)parsed = 3;
  pthread_join(worker, 0);
}
