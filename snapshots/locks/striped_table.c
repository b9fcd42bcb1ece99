// Each bucket of an array has its own lock.
// expect: race-free
// protects: lock: count recent
#include <pthread.h>

static struct bucket { int recent[4]; pthread_mutex_t lock; unsigned count; } table[16];

static void note(struct bucket *b, int key) {
  for (int i = 3; i > 0; i--) b->recent[i] = b->recent[i - 1];
  b->recent[0] = key;
  b->count++; // break: b[1].count++;
}

static void *insert(void *arg) {
  for (int key = 0; key < 100; key++) {
    int at = key * 7 % 15;
    pthread_mutex_lock(&table[at].lock);
    note(&table[at], key); // break: note(&table[key % 15], key);
    pthread_mutex_unlock(&table[at].lock);
  }
  return arg;
}

int main(void) {
  pthread_t a, b;
  for (int i = 0; i < 16; i++) pthread_mutex_init(&table[i].lock, 0);
  pthread_create(&a, 0, insert, 0);
  pthread_create(&b, 0, insert, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  return table[0].count;
}
