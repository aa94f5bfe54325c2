// Package demo is the tour of `expunge demo`: it erases one customer of a generated bank, and shows each step.
package demo

import (
	_ "embed"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

//go:embed bank.yaml
var configuration string

// The bank's datasets.
const (
	Profiles   = "profiles"    // pii, by Person.ID
	CardLimits = "card-limits" // general, by Card.ID
)

var shards = []string{"br/s0", "br/s1", "mx/s0"}

// Bank is a configuration, and the data to load under it.
type Bank struct {
	Config    string // YAML
	Databases []Database
	People    []Person // dealt to the shards in turn
}

// Database is the whole history of one database, schema first.
type Database struct {
	Name string // country/shard/name
	EDN  string
}

// Person is an invented customer. In each list, the last item is the current
// one. Every fourth person, from the first on, has more than one in each.
type Person struct {
	Shard   string // country/shard
	ID      string // stays after an erasure
	Name    string
	CPF     string // empty outside Brazil
	Emails  []string
	Streets []string
	Cards   []Card
	Devices []Device
}

// Card is a payment card. Only its PAN and its printed name are personal.
type Card struct {
	ID, PAN string
	Limit   int
}

// Device is a phone that a customer has used.
type Device struct{ Fingerprint, IP string }

// Email returns the person's current address.
func (p Person) Email() string { return p.Emails[len(p.Emails)-1] }

// PrintedName returns the name on the person's cards.
func (p Person) PrintedName() string { return strings.ToUpper(p.Name) }

// Values returns every text that erasing the person must remove, as it is
// stored. None occurs within anyone else's data, so a search can look for them.
func (p Person) Values() []string {
	values := slices.Concat([]string{p.Name, p.PrintedName()}, p.Emails, p.Streets)
	if p.CPF != "" {
		values = append(values, p.CPF)
	}
	for _, c := range p.Cards {
		values = append(values, c.PAN)
	}
	for _, d := range p.Devices {
		values = append(values, d.Fingerprint, d.IP)
	}
	return values
}

// No word here begins or ends another.
var (
	givenNames = strings.Fields(`Beatriz Bruno Camila Carlos Diego Elena Felipe Gabriela Heitor Isabel
		Joana Lucas Marina Mateo Natalia Otavio Paula Rafael Sofia Tiago`)
	surnames = strings.Fields(`Almeida Barbosa Cardoso Duarte Esteves Fonseca Guerrero Herrera Ibarra Juarez
		Lacerda Medina Nogueira Ortega Pacheco Queiroz Ribeiro Salazar Teixeira Vargas`)
	trees = strings.Fields("Acacia Cedro Ceiba Figueira Jacaranda Magnolia Olivo Palma")
)

// MaxPeople is how many different names the generator has.
const MaxPeople = 20 * 20 * 20

// Generate returns a bank of up to MaxPeople customers. The same arguments give the same bank.
func Generate(seed uint64, people int) Bank {
	g := generator{Rand: rand.New(rand.NewPCG(seed, 0))}
	bank := Bank{Config: configuration}
	for i, name := range g.Perm(MaxPeople)[:min(people, MaxPeople)] {
		bank.People = append(bank.People, g.person(i, givenNames[name%20], surnames[name/20%20], surnames[name/400]))
	}
	for _, shard := range shards {
		locals := slices.DeleteFunc(slices.Clone(bank.People), func(p Person) bool { return p.Shard != shard })
		bank.Databases = append(bank.Databases,
			Database{shard + "/customers", customersEDN(locals, shard == shards[0] && len(locals) > 1)}, Database{shard + "/cards", cardsEDN(locals)})
	}
	return bank
}

type generator struct {
	*rand.Rand
	serial int
}

// next returns a number that no other value holds.
func (g *generator) next() int {
	g.serial++
	return g.serial
}

func (g *generator) person(i int, given, first, last string) Person {
	p := Person{Shard: shards[i%len(shards)], ID: g.uuid(), Name: given + " " + first + " " + last}
	street := "Calle"
	if strings.HasPrefix(p.Shard, "br/") {
		p.CPF, street = g.cpf(), "Rua"
	}
	versions := func() int {
		if i%4 == 0 || g.IntN(5) == 0 {
			return 2
		}
		return 1
	}
	for _, domain := range []string{"example.com", "example.org"}[:versions()] {
		p.Emails = append(p.Emails, strings.ToLower(fmt.Sprintf("%s.%s%d@%s", given, last, i+1, domain)))
	}
	for range versions() {
		p.Streets = append(p.Streets, fmt.Sprintf("%s %s %d, casa %d", street, trees[g.IntN(len(trees))], g.next(), 1+g.IntN(9)))
	}
	for range versions() {
		p.Cards = append(p.Cards, Card{g.uuid(), fmt.Sprintf("9999%06d%06d", g.IntN(1e6), g.next()), 500 * (1 + g.IntN(20))})
	}
	for range versions() {
		n := g.next()
		p.Devices = append(p.Devices, Device{fmt.Sprintf("fp-%016x", g.Uint64()), fmt.Sprintf("2001:db8:%x:%x::%x", n>>16, n&0xffff, 0x1000+g.IntN(0xf000))})
	}
	return p
}

func (g *generator) uuid() string {
	return fmt.Sprintf("%08x-%04x-4%03x-a%03x-%012x", g.Uint32(), g.IntN(1<<16), g.IntN(1<<12), g.IntN(1<<12), g.Int64N(1<<48))
}

// cpf returns a number whose first check digit is wrong, so that it is nobody's.
func (g *generator) cpf() string {
	digits, sum := fmt.Sprintf("%03d%06d", 100+g.IntN(900), g.next()), 0
	for i, d := range digits {
		sum += int(d-'0') * (10 - i)
	}
	right := sum * 10 % 11 % 10
	return fmt.Sprintf("%s.%s.%s-%d%d", digits[:3], digits[3:6], digits[6:], (right+1)%10, g.IntN(10))
}
