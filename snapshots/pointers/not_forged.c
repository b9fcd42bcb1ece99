// Numbers that are only passed as pointers, distances within one array and text beside a pointer.
// expect: race-free
#include <pthread.h>
#include <stdio.h>
#include <string.h>

static struct entry {
  char name[16];
  int *slot;
} entries[2];
static int slots[2];

static void *work(void *arg) {
  long index = (long)arg;
  struct entry copy = entries[index];
  char *colon = strchr(copy.name, ':'), prefix[16];
  if (colon) prefix[colon - copy.name] = 0;
  return (void *)(long)*copy.slot;
}

int main(void) {
  pthread_t threads[2];
  for (long i = 0; i < 2; i++) {
    snprintf(entries[i].name, sizeof entries[i].name, "worker:%ld", i);
    entries[i].slot = &slots[i];
  }
  for (long i = 0; i < 2; i++) pthread_create(&threads[i], 0, work, (void *)i);
  for (long i = 0; i < 2; i++) pthread_join(threads[i], 0);
}
