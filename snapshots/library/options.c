// `getopt` permutes its vector, points `optarg` into it, and sets variables that another file reads.
// with: parts/parse_options.c
#include <assert.h>
#include <stdlib.h>
#include <unistd.h>

void parse(int count, char **words);

int main(void) {
  char file[] = "file", option[] = "-a1";
  char *words[] = {"program", file, option, 0};
  switch (rand()) {
  case 0: parse(3, words); assert(words[1] == file); break; // unproved
  case 1: optind = 1; parse(3, words); assert(optind == 1); break; // unproved
  case 2: parse(3, words); option[2] = '1'; *optarg = '2'; assert(option[2] == '1'); break; // unproved
  }
}
