// Threads walk the list under its lock, to count it and to append.
// expect: race-free
// protects: lock: head
#include <pthread.h>
#include <stdlib.h>

struct item { struct item *next; int age; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct item *head;

static void *append(void *arg) {
  struct item *fresh = calloc(1, sizeof *fresh);
  if (!fresh) return arg;
  pthread_mutex_lock(&lock);
  struct item *at = head;
  if (!at) head = fresh;
  else {
    while (at->next) { at->age++; at = at->next; }
    at->next = fresh;
  }
  pthread_mutex_unlock(&lock); // break: pthread_mutex_unlock(&lock); if (at) at->age++;
  return arg;
}

static void *remove_first(void *arg) {
  pthread_mutex_lock(&lock);
  struct item *taken = head, *last = 0;
  for (struct item *at = head; at; at = at->next) last = at;
  if (taken) head = taken->next;
  pthread_mutex_unlock(&lock);
  if (taken) taken->age = 0; // break: if (last) last->age = 0;
  return arg;
}

int main(void) {
  pthread_t t;
  for (int i = 0; i < 3; i++) {
    pthread_create(&t, 0, append, 0);
    pthread_create(&t, 0, remove_first, 0);
  }
  return 0;
}
