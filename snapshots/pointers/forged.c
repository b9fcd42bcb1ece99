// Each write goes to `target` by a pointer that is put together again.
// expect: not-race-free
#include <pthread.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

static int target, anchor, channel[2];
static unsigned high, low;
static ptrdiff_t distance;
static unsigned char ring[sizeof(int *)];

static void put(size_t index, unsigned char byte) { ring[index] = byte; }

static void *work(void *arg) {
  int *from_ring, *received;
  *(int *)((uintptr_t)high << 32 | low) = 1;
  *(int *)((char *)&anchor + distance) = 2;
  memcpy(&from_ring, ring, sizeof ring);
  *from_ring = 3;
  read(channel[0], &received, sizeof received);
  *received = 4;
  return arg;
}

int main(void) {
  int *pointer = &target;
  high = (uintptr_t)pointer >> 32;
  low = (uintptr_t)pointer;
  distance = (char *)&target - (char *)&anchor;
  for (size_t i = 0; i < sizeof ring; i++) put(i, ((unsigned char *)&pointer)[i]);
  pipe(channel);
  write(channel[1], ring, sizeof ring);
  pthread_t worker;
  pthread_create(&worker, 0, work, 0);
  target = 5;
  pthread_join(worker, 0);
}
