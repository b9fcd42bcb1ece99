// A protocol that the user wrote is checked like any other, and kept.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>

//gl@ protocol letter: letter ↦ _
//gl@   requires coherent(sent)
//gl@   always at(write_letter, 1) ==> sent == 0
//gl@   always at(write_letter, {1, 2})
//gl@   always at(main, 3) ==> at(write_letter, 2)
static atomic_int sent;
static int letter;

static void *write_letter(void *arg) {
  letter = 1;
  atomic_store_explicit(&sent, 1, memory_order_release); // break: atomic_store_explicit(&sent, 1, memory_order_relaxed);
  return arg;
}

int main(void) {
  pthread_t writer;
  pthread_create(&writer, 0, write_letter, 0);
  while (!atomic_load_explicit(&sent, memory_order_acquire)) {}
  return letter;
}
